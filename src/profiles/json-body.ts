import { isUtf8 } from "node:buffer";
import { Fault } from "../policy/refusal.ts";
import type { ProfileRequest } from "./contract.ts";
import { streamSafe } from "./stream-safe.ts";

/** A request's JSON object, read so that no parser could find other values in it. */
export interface JsonBody {
  readonly keys: readonly string[];
  /** The value of a top-level key. Throws a `Fault` when the body also, or only, spells that key another way. */
  get(key: string): unknown;
}

/** The fault for a request that the backend could read in another way than Rolegate does. */
export function ambiguousRequest(problem: string): Fault {
  return new Fault("ambiguous_request", `Rolegate must read this request to authorize it, but ${problem}.`);
}

/**
 * What is left of a key to a parser that ignores case, look-alikes, invisible characters and camel or snake spelling,
 * or that ends a key at a NUL or at an index such as `[0]`.
 */
export function foldKey(key: string): string {
  const [stem = ""] = streamSafe(key)
    .normalize("NFKD")
    .split(/\0|(?<=.)\[/, 1);
  const bare = stem.replace(/[\s\p{C}\p{M}[\]._-]/gu, "");
  return bare.toUpperCase().toLowerCase();
}

const parsed = new WeakMap<Buffer, JsonBody>();
const emptyBody: JsonBody = { keys: [], get: () => undefined };

/** Reads a body whose bytes are what the backend will parse: not compressed, and in no other character set. */
export async function readPlainBody(request: ProfileRequest): Promise<Buffer> {
  const bytes = await request.body();
  if (bytes.length === 0) {
    return bytes;
  }
  const encoding = request.headers["content-encoding"];
  if (encoding !== undefined && encoding.toLowerCase() !== "identity") {
    throw ambiguousRequest("its body has a Content-Encoding. Send it uncompressed");
  }
  const contentType = request.headers["content-type"] ?? "";
  if (/charset/i.test(contentType.replace(/charset="?utf-?8"?\s*(;|$)/gi, ""))) {
    throw ambiguousRequest("its body names a character set other than UTF-8. Send UTF-8");
  }
  return bytes;
}

/** Reads a body as one strict UTF-8 JSON object. An empty body has no keys. */
export async function readJsonBody(request: ProfileRequest): Promise<JsonBody> {
  const bytes = await readPlainBody(request);
  if (bytes.length === 0) {
    return emptyBody;
  }
  const body = parsed.get(bytes) ?? parseJsonObject(bytes);
  parsed.set(bytes, body);
  return body;
}

/** Parses one JSON object whose top-level keys are all different. */
export function parseJsonObject(bytes: Buffer): JsonBody {
  const text = isUtf8(bytes) ? bytes.toString("utf8") : "";
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw ambiguousRequest("its body is not valid JSON in UTF-8. Send one JSON object, with no byte-order mark");
  }
  if (!isObject(value)) {
    throw ambiguousRequest("its body is not a JSON object. Send the object itself, not a string or list that holds it");
  }
  const keys = Object.keys(value);
  if (countTopLevelKeys(text) !== keys.length) {
    throw ambiguousRequest("its body has the same key twice. Send each key once");
  }
  return {
    keys,
    get(key) {
      const folded = foldKey(key);
      if (keys.some((other) => other !== key && foldKey(other) === folded)) {
        throw ambiguousRequest(`its body spells "${key}" another way. Write exactly "${key}", once`);
      }
      return Object.hasOwn(value, key) ? value[key] : undefined;
    },
  };
}

/** Whether a JSON value is an object, as opposed to a list, a scalar or null. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Counts the colons at depth one of text that is known to be valid JSON. `JSON.parse` hides duplicates. */
function countTopLevelKeys(text: string): number {
  let depth = 0;
  let count = 0;
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') {
      index = endOfString(text, index);
    } else if (character === "{") {
      depth++;
    } else if (character === "}") {
      depth--;
    } else if (character === ":" && depth === 1) {
      count++;
    }
  }
  return count;
}

function endOfString(text: string, start: number): number {
  let end = start;
  let backslashes: number;
  do {
    end = text.indexOf('"', end + 1);
    backslashes = 0;
    while (text[end - 1 - backslashes] === "\\") {
      backslashes++;
    }
  } while (backslashes % 2 === 1);
  return end;
}
