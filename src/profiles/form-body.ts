import { unescape as decodeLeniently } from "node:querystring";
import { MIMEType } from "node:util";
import type { ProfileRequest } from "./contract.ts";
import { ambiguousRequest, foldKey, readPlainBody } from "./json-body.ts";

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
  if (/multipart\//i.test(contentType)) {
    const keys = await multipartKeys(await readPlainBody(request), contentType);
    return keys.some((other) => foldKey(other) === foldKey(key));
  }
  return /x-www-form-urlencoded/i.test(contentType) && mentionsKey((await readPlainBody(request)).toString(), key);
}

async function multipartKeys(bytes: Buffer, contentType: string): Promise<string[]> {
  const keys = await unambiguousKeys(bytes, contentType).catch(() => undefined);
  if (keys === undefined) {
    throw ambiguousRequest("its body is not the multipart form that Content-Type announces. Correct one of the two");
  }
  return keys;
}

/** Parsers differ on which of two boundaries counts, and on whether a part's own length can hide the next part. */
async function unambiguousKeys(bytes: Buffer, contentType: string): Promise<string[] | undefined> {
  if (contentType.match(/boundary\s*[*=]/gi)?.length !== 1) {
    return undefined;
  }
  const form = await new Response(bytes, { headers: { "content-type": contentType } }).formData();
  const keys = [...form.keys()];
  const delimiter = `--${new MIMEType(contentType).params.get("boundary")}`;
  let delimiters = 0;
  for (let index = bytes.indexOf(delimiter); index !== -1; index = bytes.indexOf(delimiter, index + 1)) {
    delimiters++;
  }
  return delimiters === keys.length + 1 ? keys : undefined;
}
