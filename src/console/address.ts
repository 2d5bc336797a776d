import { useState } from "preact/hooks";
import { useEvent } from "./loading.ts";

/** Where in the console a person is. It lies in the fragment, which outlasts a sign-in and reaches no log. */
export interface Address {
  readonly segments: readonly string[];
  readonly query: URLSearchParams;
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** The current address. */
export function useAddress(): Address {
  const [hash, setHash] = useState(location.hash);
  useEvent(window, "hashchange", () => setHash(location.hash));
  const [route = "", ...query] = hash.slice(1).split("?");
  return { segments: route.split("/").filter(Boolean).map(decoded), query: new URLSearchParams(query.join("?")) };
}

/** Goes to another page of the console. */
export function go(route: string): void {
  location.hash = route;
}
