import { randomUUID } from "node:crypto";

/** A string, or else a whole number too long for a double, in text that is valid JSON. */
const stringOrLongNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/g;

/** Random, so that no caller can write a string that passes for a marked number. */
const mark = randomUUID();
const markedNumber = new RegExp(`"${mark}(-?\\d+)"`, "g");

/** Applies `transform` to JSON text. 64-bit numbers pass through it as marked strings, and so keep their digits. */
export function transformJson(text: string, parsed: unknown, transform: (json: unknown) => unknown): string {
  if (!/[:,[]\s*-?\d{16}/.test(text)) {
    return JSON.stringify(transform(parsed));
  }
  const marked = text.replace(stringOrLongNumber, (token) => (token.startsWith('"') ? token : `"${mark}${token}"`));
  return JSON.stringify(transform(JSON.parse(marked))).replace(markedNumber, "$1");
}

/** The digits of a marked number. Any other text comes back as it is. */
export function unmarked(text: string): string {
  return text.startsWith(mark) ? text.slice(mark.length) : text;
}
