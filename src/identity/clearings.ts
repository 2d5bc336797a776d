import { type Caller, foldName, subjectKey } from "../policy/caller.ts";
import type { Store } from "../store/store.ts";

const everybody = "*";

/** One order to forget. `turn` counts such orders, and `at` is its time by `performance.now()`. */
export interface Clearing {
  readonly turn: number;
  readonly at: number;
}

/** The orders to forget cached callers that have reached this replica. Giving one costs the same however many are cached. */
export interface Clearings {
  /** The turn of the latest order, whoever it was about. */
  turn(): number;
  /** The latest order that covers this caller. What a source said before it must not be believed. */
  latestFor(caller: Caller): Clearing;
  /** Orders every replica to forget the callers with these ids or user keys, or else everybody. */
  announce(labels?: readonly string[]): Promise<void>;
}

const never: Clearing = { turn: 0, at: Number.NEGATIVE_INFINITY };

/** Listens for the orders of one backend, and keeps each for as long as an answer from before it can be cached. */
export async function openClearings(store: Store, backend: string, lifetimeInMs: number): Promise<Clearings> {
  const topic = `cached_callers:${backend}`;
  const byLabel = new Map<string, Clearing>();
  let turn = 0;
  let isListening = false;

  function note(label: string): void {
    const at = performance.now();
    for (const [oldLabel, clearing] of byLabel) {
      if (at - clearing.at <= lifetimeInMs) {
        break;
      }
      byLabel.delete(oldLabel);
    }
    turn += 1;
    // Deleted first, so that the map stays in order of time.
    byLabel.delete(label);
    byLabel.set(label, { turn, at });
  }

  await store.mirror(topic, {
    reload: async (_queries, label) => note(label),
    async reloadAll() {
      // Announcements may have been missed, and no table says what they were.
      if (isListening) {
        note(everybody);
      }
      isListening = true;
    },
  });

  return {
    turn: () => turn,
    latestFor: (caller) =>
      labelsOf(caller)
        .map((label) => byLabel.get(foldName(label)) ?? never)
        .reduce((latest, clearing) => (clearing.turn > latest.turn ? clearing : latest)),
    announce: (labels = [everybody]) =>
      store.write([], async (_transaction, announce) => {
        for (const label of labels) {
          announce(topic, foldName(label));
        }
      }),
  };
}

function labelsOf({ id, source, name, subjects }: Caller): string[] {
  return [everybody, id, subjectKey("user", source, name), ...subjects.filter((key) => key.startsWith("user:"))];
}
