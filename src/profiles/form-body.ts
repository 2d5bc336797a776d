import { isUtf8 } from "node:buffer";
import { unescape as decodeLeniently } from "node:querystring";
import type { ProfileRequest } from "./contract.ts";
import { ambiguousRequest, foldKey, readPlainBody } from "./json-body.ts";
import { type Part, readParts } from "./multipart.ts";

/** Whether URL-encoded text has the key in any spelling. Some servers also separate pairs with a semicolon. */
export function mentionsKey(text: string, key: string): boolean {
  const folded = foldKey(key);
  for (const [, written = ""] of text.matchAll(/([^&;=]+)[^&;]*/g)) {
    if (foldKey(decodeLeniently(written.replaceAll("+", " "))) === folded) {
      return true;
    }
  }
  return false;
}

/** Whether a backend that trusts `Content-Type` would find a form in the body, with this key in any spelling. */
export async function formHasKey(request: ProfileRequest, key: string): Promise<boolean> {
  const contentType = request.headers["content-type"] ?? "";
  if (isMultipart(request)) {
    return (await partsLike(request, key)).length > 0;
  }
  return /x-www-form-urlencoded/i.test(contentType) && mentionsKey((await readPlainBody(request)).toString(), key);
}

/** Whether a request says that its body has parts. */
export function isMultipart(request: ProfileRequest): boolean {
  return /multipart\//i.test(request.headers["content-type"] ?? "");
}

/** The text of one field of a multipart form. Refuses a second copy, in the form or in the query. */
export async function formValue(request: ProfileRequest, key: string): Promise<string | undefined> {
  const [part, ...others] = await partsLike(request, key);
  if (mentionsKey(request.query, key)) {
    throw ambiguousRequest(`it gives "${key}" in the query, and this route reads the form. Give it in the form alone`);
  }
  if (part === undefined) {
    return undefined;
  }
  if (others.length > 0 || part.name !== key || part.value === undefined || !isUtf8(part.value)) {
    throw ambiguousRequest(
      `its form gives "${key}" twice, in another spelling or not as text. Send one field in UTF-8`,
    );
  }
  return part.value.toString();
}

async function partsLike(request: ProfileRequest, key: string): Promise<Part[]> {
  const parts = await readParts(await readPlainBody(request), request.headers["content-type"] ?? "");
  return parts.filter(({ name }) => foldKey(decodeLeniently(name)) === foldKey(key));
}
