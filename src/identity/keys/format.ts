import { randomBytes } from "node:crypto";

/** What every API key starts with, so that people and secret scanners know one when they see it. */
export const keyPrefix = "rgk_";

const keyShape = new RegExp(`^${keyPrefix}[0-9a-f]{64}$`);

/** Makes a key of 256 random bits, which is worth nothing until the store holds its hash. */
export function mintKey(): string {
  return keyPrefix + randomBytes(32).toString("hex");
}

/** Whether text has the exact shape of a key. Such text is never tried as a password. */
export function looksLikeKey(text: string): boolean {
  return keyShape.test(text);
}
