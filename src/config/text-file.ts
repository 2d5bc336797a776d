import { closeSync, openSync, readSync } from "node:fs";

const maxMegabytes = 2;
const maxBytes = maxMegabytes * 1024 * 1024;

const failures: Record<string, string> = {
  ENOENT: "does not exist. Check the path.",
  ENOTDIR: "does not exist. Check the path.",
  EISDIR: "is a folder. Name a file.",
  EACCES: "may not be read. Give Rolegate's user the permission.",
};

/** Reads a file as text, or says why it cannot. A failure reads on from the file's name. */
export function readTextFile(path: string): { text: string } | { failure: string } {
  let bytes: Buffer;
  try {
    bytes = readAtMost(path, maxBytes + 1);
  } catch (error) {
    const code = (error as NodeJS.ErrnoException).code ?? "unknown error";
    return { failure: failures[code] ?? `cannot be read (${code}). Check the path.` };
  }
  if (bytes.length > maxBytes) {
    return { failure: `is larger than ${maxMegabytes} MB. Check that it is the right file.` };
  }
  const text = decode(bytes);
  return text === undefined ? { failure: "is not UTF-8 text. Save it as UTF-8." } : { text };
}

/** The one place where bytes become text. A byte order mark is dropped. */
function decode(bytes: Buffer): string | undefined {
  try {
    return bytes.includes(0) ? undefined : new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

// A pipe has no size to ask for beforehand, and a device may never end.
function readAtMost(path: string, limit: number): Buffer {
  const descriptor = openSync(path, "r");
  try {
    const buffer = Buffer.allocUnsafe(limit);
    let length = 0;
    let count: number;
    do {
      count = readSync(descriptor, buffer, length, limit - length, null);
      length += count;
    } while (count > 0 && length < limit);
    return buffer.subarray(0, length);
  } finally {
    closeSync(descriptor);
  }
}
