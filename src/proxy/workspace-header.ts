import { isUtf8 } from "node:buffer";
import { unescape as percentDecoded } from "node:querystring";
import type { Exchange } from "./exchange.ts";

/** The workspace that the caller chose for a new name. Clients send a name outside ASCII as UTF-8, or percent-encoded. */
export function wishedWorkspace({ request }: Exchange): string | undefined {
  const written = request.headers["x-rolegate-workspace"];
  if (typeof written !== "string" || written === "") {
    return undefined;
  }
  const bytes = Buffer.from(written, "latin1");
  return percentDecoded(bytes.toString(isUtf8(bytes) ? "utf8" : "latin1"));
}
