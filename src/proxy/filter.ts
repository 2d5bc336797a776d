import type { Listing, Viewer } from "../profiles/contract.ts";
import { unreadableReply } from "../profiles/replies.ts";
import type { Reply } from "./forward.ts";

/** A string, or else a whole number too long for a double, in text that is valid JSON. */
const stringOrLongNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/g;

/** Cuts a listing down to what the caller may read. One that cannot be read is a fault, and is never passed on. */
export function filterReply(reply: Reply, listing: Listing, viewer: Viewer, method: string): Reply {
  if (reply.status >= 300) {
    return reply;
  }
  // The reply to HEAD has nothing to filter, but its length would tell of the hidden items.
  const text = new TextDecoder().decode(reply.body);
  const body = Buffer.from(method === "HEAD" ? "" : transformJson(text, (json) => listing.filter(json, viewer)));
  const headers = {
    ...reply.headers,
    "content-length": method === "HEAD" ? undefined : String(body.length),
    // The reply now depends on who asked.
    "cache-control": "private, no-store",
    etag: undefined,
    "last-modified": undefined,
  };
  return { ...reply, headers, body };
}

/** Applies `transform` to JSON text. 64-bit numbers pass through it as marked strings, and so keep their digits. */
function transformJson(text: string, transform: (json: unknown) => unknown): string {
  const plain = parse(text);
  if (!/\d{16}/.test(text)) {
    return JSON.stringify(transform(plain));
  }
  const mark = crypto.randomUUID();
  const marked = text.replace(stringOrLongNumber, (token) => (token.startsWith('"') ? token : `"${mark}${token}"`));
  return JSON.stringify(transform(parse(marked))).replace(new RegExp(`"${mark}(-?\\d+)"`, "g"), "$1");
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw unreadableReply("this listing, which is not JSON");
  }
}
