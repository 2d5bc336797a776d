import { Fault } from "../policy/refusal.ts";
import type { ProfileRequest } from "./contract.ts";
import { ambiguousRequest, foldKey, readJsonBody } from "./json-body.ts";

/** The longest name or version that Rolegate keeps a record of, in UTF-8 bytes. */
const longestName = 1024;

/** Checks a name or a version that a request brings. */
export function checkedName(value: string, what: string): string {
  if (value.length * 3 > longestName && Buffer.byteLength(value) > longestName) {
    throw new Fault("bad_request", `The ${what} is longer than ${longestName} bytes. Choose a shorter one.`);
  }
  // A database may cut text at a NUL, and each parser repairs half a surrogate pair in its own way.
  if (/[\p{Cc}\p{Cs}]/u.test(value)) {
    throw ambiguousRequest(`its ${what} holds a control character or broken Unicode. Remove it`);
  }
  return value;
}

function decodeQueryPart(part: string): string {
  try {
    return decodeURIComponent(part.replaceAll("+", " "));
  } catch {
    throw ambiguousRequest("the percent-encoding of its query is not UTF-8. Encode it again");
  }
}

/** The one value of a query parameter. Throws a `Fault` when it is repeated or spelt another way. */
export function queryValue(query: string, key: string): string | undefined {
  const folded = foldKey(key);
  let value: string | undefined;
  for (const pair of query === "" ? [] : query.split("&")) {
    // Some servers also separate parameters with a semicolon.
    const mentionsKey = pair.split(";").some((part) => foldKey(decodeQueryPart(part.split("=")[0] ?? "")) === folded);
    if (!mentionsKey) {
      continue;
    }
    if (value !== undefined || !pair.startsWith(`${key}=`) || pair.includes(";")) {
      throw ambiguousRequest(`its query gives "${key}" twice, in another spelling or next to a ;. Write ${key}=… once`);
    }
    value = decodeQueryPart(pair.slice(key.length + 1));
  }
  return value;
}

/** The text of a top-level key of the JSON body. Null counts as absent. Refuses a second copy in the query. */
export async function bodyValue(request: ProfileRequest, key: string): Promise<string | undefined> {
  const value = (await readJsonBody(request)).get(key) ?? undefined;
  if (queryValue(request.query, key) !== undefined) {
    throw ambiguousRequest(`it gives "${key}" in the query, and this route reads the body. Give it in the body alone`);
  }
  if (value !== undefined && typeof value !== "string") {
    throw ambiguousRequest(`"${key}" in its body is not a string. Write it in quotes`);
  }
  return value;
}

/** Reads a field that a route table names as `path.x`, `query.x` or `body.x`, and that must be there. */
export async function requiredField(request: ProfileRequest, field: string): Promise<string> {
  const [place = "", key = ""] = field.split(".");
  let value: string | undefined;
  if (place === "path") {
    value = request.parameters[key];
  } else if (place === "body") {
    value = await bodyValue(request, key);
  } else {
    value = queryValue(request.query, key);
    await refuseCopyInBody(request, key);
  }
  if (value === undefined || value === "") {
    throw new Fault("bad_request", `This route needs "${key}" in its ${place}. Add it.`);
  }
  return checkedName(value, key);
}

/** Frameworks merge forms and JSON with the query. Other bodies, such as uploads, stream through unread. */
async function refuseCopyInBody(request: ProfileRequest, key: string): Promise<void> {
  const contentType = request.headers["content-type"] ?? "";
  let copy: unknown;
  if (/json/i.test(contentType)) {
    copy = (await readJsonBody(request)).get(key);
  } else if (/x-www-form-urlencoded/i.test(contentType)) {
    const form = new URLSearchParams((await request.body()).toString());
    copy = [...form.keys()].find((other) => foldKey(other) === foldKey(key));
  }
  if (copy !== undefined) {
    throw ambiguousRequest(`it gives "${key}" in the body, and this route reads the query. Give it in the query alone`);
  }
}
