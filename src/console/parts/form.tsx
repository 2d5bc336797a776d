import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../request.ts";
import { Notice } from "./notice.tsx";

/** A form's texts, by the names of its fields. One that is empty is absent. */
export type Values = Readonly<Record<string, string | undefined>>;

interface FormProps {
  readonly submit: string;
  readonly isDangerous?: boolean;
  /** For a form that changes nothing, and has come filled in. */
  readonly sendsAtOnce?: boolean;
  readonly children?: ComponentChildren;
  /** Shown before the button that submits. */
  readonly otherButtons?: ComponentChildren;
  onSubmit(values: Values): Promise<unknown>;
}

/** A form that is sent once at a time. What `onSubmit` throws is shown in it, and what was typed stays. */
export function Form({ submit, isDangerous, sendsAtOnce, children, otherButtons, onSubmit }: FormProps): JSX.Element {
  const [error, setError] = useState<string>();
  const [isBusy, setBusy] = useState(false);
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => {
    if (sendsAtOnce) {
      form.current?.requestSubmit();
    }
  }, [sendsAtOnce]);

  async function send(event: SubmitEvent): Promise<void> {
    event.preventDefault();
    if (isBusy) {
      return;
    }
    const filled = [...new FormData(event.target as HTMLFormElement)].filter(([, value]) => value !== "");
    setBusy(true);
    setError(undefined);
    await onSubmit(Object.fromEntries(filled) as Values).catch((failure) => setError(messageOf(failure)));
    setBusy(false);
  }

  return (
    <form ref={form} onSubmit={send}>
      {children}
      {error && <Notice tone="error">{error}</Notice>}
      <div class="buttons">
        {/* What has been sent cannot be called back, so Cancel must not seem to. */}
        <fieldset disabled={isBusy}>{otherButtons}</fieldset>
        <button type="submit" class={isDangerous ? "danger" : "primary"} aria-disabled={isBusy}>
          {submit}
        </button>
      </div>
    </form>
  );
}

/** The lines of a text that hold something. */
export function linesOf(text = ""): string[] {
  return text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
}
