import type { Changes } from "./database.ts";

/** The channel on which replicas tell each other of changes. */
export const changesChannel = "rolegate_changes";

/** PostgreSQL takes payloads of less than 8,000 bytes. */
const mostPayloadBytes = 7900;
const mostKeysOfTopic = 2000;
const everything = "*";

const bytesOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** Payloads of the form `[topic, key…]`. One with no key stands for the whole topic. */
export function encodeChanges(changes: Changes | "everything"): string[] {
  if (changes === "everything") {
    return [everything];
  }
  const payloads = [...changes].flatMap(([topic, keys]) => noticesOf(topic, keys));
  return payloads.map((notice) => (bytesOf(notice) > mostPayloadBytes ? everything : JSON.stringify(notice)));
}

function noticesOf(topic: string, keys: ReadonlySet<string> | "all"): string[][] {
  if (keys === "all" || keys.size > mostKeysOfTopic) {
    return [[topic]];
  }
  let notice = [topic];
  let bytes = bytesOf(notice);
  const notices = [notice];
  for (const key of keys) {
    const added = bytesOf(key) + 1;
    if (bytes + added > mostPayloadBytes && notice.length > 1) {
      notice = [topic];
      bytes = bytesOf(notice);
      notices.push(notice);
    }
    notice.push(key);
    bytes += added;
  }
  return notices;
}

/** Reads a payload. One that makes no sense, perhaps from a newer release, may mean any change. */
export function decodeChanges(payload: string): Changes | "everything" {
  let notice: unknown;
  try {
    notice = JSON.parse(payload);
  } catch {
    return "everything";
  }
  if (!Array.isArray(notice) || notice.length === 0 || notice.some((part) => typeof part !== "string")) {
    return "everything";
  }
  const [topic, ...keys] = notice as [string, ...string[]];
  return new Map([[topic, keys.length === 0 ? "all" : new Set(keys)]]);
}
