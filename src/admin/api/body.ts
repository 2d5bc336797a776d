import { isUtf8 } from "node:buffer";
import { Fault } from "../../policy/refusal.ts";

/** The limit of a body in bytes, unless its route has another. */
export const usualLargestBody: number = 1024 * 1024;

/** The limit of a body that imports records. */
export const largestImport: number = 16 * 1024 * 1024;

const deepestNesting = 32;

/** Reads a request's JSON, up to `largest` bytes. An empty body is an empty object. */
export async function readJson(request: Request, largest: number): Promise<unknown> {
  const bytes = await readBytes(request, largest);
  if (bytes.length === 0) {
    return {};
  }
  // A form on another site can send any other type without the browser asking first.
  if (!/^application\/json\s*(;|$)/i.test(request.headers.get("content-type") ?? "")) {
    throw new Fault("bad_request", "The body must be JSON. Send it with Content-Type: application/json.");
  }
  const value = parse(bytes);
  checkStorable(value);
  return value;
}

/** Refuses what a database or a recursive reader could not take. */
export function checkStorable(value: unknown, depth = 0): void {
  if (typeof value === "string" && value.includes("\0")) {
    throw new Fault("bad_request", "The request holds a NUL character. Remove it.");
  }
  if (typeof value !== "object" || value === null) {
    return;
  }
  if (depth === deepestNesting) {
    throw new Fault("bad_request", `The body is nested more than ${deepestNesting} levels deep. Flatten it.`);
  }
  for (const inner of Object.values(value)) {
    checkStorable(inner, depth + 1);
  }
}

function parse(bytes: Buffer): unknown {
  try {
    return JSON.parse(isUtf8(bytes) ? bytes.toString().replace(/^\uFEFF/, "") : "");
  } catch {
    // The parser's own message quotes the body, which may hold a password.
    throw new Fault("bad_request", "The body is not valid JSON in UTF-8. Check its quotes, commas and encoding.");
  }
}

async function readBytes(request: Request, largest: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  let isTooLarge = Number(request.headers.get("content-length")) > largest;
  const reader = isTooLarge ? undefined : request.body?.getReader();
  while (reader !== undefined && !isTooLarge) {
    const { done, value } = await reader.read().catch((cause: unknown) => {
      throw new Fault("client_left", "The body did not arrive whole. Send the request again.", { cause });
    });
    if (done) {
      break;
    }
    chunks.push(value);
    length += value.length;
    isTooLarge = length > largest;
  }
  if (isTooLarge) {
    const limit = largest < 1024 * 1024 ? `${largest / 1024} KB` : `${largest / 1024 / 1024} MB`;
    throw new Fault("body_too_large", `The body is over ${limit}, the limit of this route. Send less at a time.`);
  }
  return Buffer.concat(chunks);
}
