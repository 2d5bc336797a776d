import { hash, randomBytes } from "node:crypto";

const processKey = randomBytes(16).toString("base64");

/**
 * Stands for a secret in memory, under a key that dies with the process. Fingerprints never leave it, so a keyed
 * one-shot hash does the work of an HMAC at a fraction of the cost, which every request pays.
 */
export function fingerprint(secret: string): string {
  return hash("sha256", processKey + secret, "base64");
}
