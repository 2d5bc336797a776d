import type { ServerResponse } from "node:http";
import { TLSSocket } from "node:tls";
import type { Refusal } from "../policy/refusal.ts";
import type { Profile } from "../profiles/contract.ts";
import type { Decision } from "../telemetry/report.ts";
import type { Exchange } from "./exchange.ts";

const challenges = [
  ...["www-authenticate", 'Bearer realm="Rolegate"'],
  ...["www-authenticate", 'Basic realm="Rolegate", charset="UTF-8"'],
];

/** Answers with JSON, in the backend's place. */
export function sendJson({ response, id }: Exchange, status: number, body: unknown, headers: string[] = []): void {
  const text = JSON.stringify(body);
  response.writeHead(status, [
    ...["content-type", "application/json; charset=utf-8", "content-length", String(Buffer.byteLength(text))],
    ...["cache-control", "no-store", "x-content-type-options", "nosniff", "x-request-id", id],
    ...headers,
  ]);
  response.end(text);
}

function decisionOf({ status }: Refusal): Decision {
  if (status === 401 || status === 429) {
    return "unauthenticated";
  }
  return status >= 499 ? "error" : "deny";
}

/** Breaking the connection is the only way left to say that a reply under way is not whole. */
function breakOff(response: ServerResponse): void {
  const { socket } = response;
  // HTTP/1.0, which nginx speaks by default, has no chunks: a plain close would pass for the reply's end.
  if (response.req.httpVersion === "1.0" && socket?.writable && !(socket instanceof TLSSocket)) {
    socket.resetAndDestroy();
  }
  response.destroy();
}

/** Refuses a request, in the shape that the backend's own clients parse. */
export function refuse(exchange: Exchange, refusal: Refusal, profile: Profile): void {
  const { response } = exchange;
  exchange.refusal = refusal;
  // A request that was allowed stays allowed when the backend then fails.
  if (exchange.decidedAt === undefined) {
    exchange.decision = decisionOf(refusal);
    exchange.decidedAt = performance.now();
  }
  if (response.headersSent || response.destroyed) {
    breakOff(response);
    return;
  }
  const headers = ["x-rolegate-reason", refusal.reason, ...(refusal.status === 401 ? challenges : [])];
  const retryAfter = refusal.reason === "overloaded" ? 1 : refusal.retryAfterInSeconds;
  if (retryAfter !== undefined) {
    headers.push("retry-after", String(Math.ceil(retryAfter)));
  }
  sendJson(exchange, refusal.status, profile.errorBody(refusal, exchange.target), headers);
}
