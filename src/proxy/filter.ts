import type { Listing, Viewer } from "../profiles/contract.ts";
import { transformJson } from "../profiles/long-numbers.ts";
import { unreadableReply } from "../profiles/replies.ts";
import type { Reply } from "./forward.ts";

/** Cuts a listing down to what the caller may read. One that cannot be read is a fault, and is never passed on. */
export function filterReply(reply: Reply, listing: Listing, viewer: Viewer, method: string): Reply {
  if (reply.status >= 300) {
    return reply;
  }
  // The reply to HEAD has nothing to filter, but its length would tell of the hidden items.
  const text = new TextDecoder().decode(reply.body);
  const body = Buffer.from(
    method === "HEAD" ? "" : transformJson(text, parse(text), (json) => listing.filter(json, viewer)),
  );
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

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw unreadableReply("this listing, which is not JSON");
  }
}
