import type { IncomingHttpHeaders } from "node:http";
import type { Dispatcher } from "undici";
import { unreadableReply } from "../profiles/replies.ts";
import { type BackendCredential, TokenRefused } from "./backend-credential.ts";
import type { BackendPool } from "./backend-pool.ts";
import { clientLeft } from "./client-watch.ts";
import type { Exchange } from "./exchange.ts";
import { type CredentialHeader, headersForBackend, headersForClient } from "./headers.ts";
import { type BodyBudget, bodyForBackend } from "./request-body.ts";

/** The way to the backend. */
export interface Upstream {
  readonly pool: BackendPool;
  readonly credential: BackendCredential;
  readonly budget: BodyBudget;
  /** The names of the sources of identities, the primary one first. */
  readonly sources: readonly string[];
  /** The request headers that the profile keeps from the backend. */
  readonly droppedHeaders: readonly string[];
  /** The way to a backend's second port, for the routes that ask for it and for Rolegate's own questions. */
  readonly management?: Upstream;
}

/**
 * How much of a reply Rolegate keeps from the client until `deliver`: none of it, all of it, or all unless it is a
 * stream of events, of which only the end is held back.
 */
export type Hold = "nothing" | "whole" | "unless-stream";

/** The backend's reply, which has arrived whole but has not yet been ended towards the client. */
export interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** Whether it has gone to the client as it came. If it was to be held, `body` is then its last part. */
  readonly isRelayed: boolean;
  readonly body: Buffer;
}

const streamTypes = /^(text\/event-stream|application\/(x-)?(ndjson|jsonl))/i;
const keptTailBytes = 64 * 1024;
const noBytes = Buffer.alloc(0);

/** Sends a request on with its original bytes, and streams both ways with back-pressure. */
export function forward(exchange: Exchange, upstream: Upstream, hold: Hold): Promise<Reply> {
  return upstream.credential.show(exchange, (credential) => forwardOnce(exchange, upstream, hold, credential));
}

async function forwardOnce(
  exchange: Exchange,
  upstream: Upstream,
  hold: Hold,
  credential: CredentialHeader | undefined,
): Promise<Reply> {
  const { method, target, response } = exchange;
  const { pool, budget } = upstream;
  const given = await bodyForBackend(exchange, budget);
  const body = Buffer.isBuffer(given) && given.length === 0 ? null : given;
  const headers = headersForBackend(exchange, upstream, credential, hold !== "nothing");
  const isRepeatable = (method === "GET" || method === "HEAD") && hold !== "unless-stream";

  let controller: Dispatcher.DispatchController | undefined;
  let status = 0;
  let replyHeaders: IncomingHttpHeaders = {};
  let isRelayed = false;
  const kept: Buffer[] = [];
  let keptBytes = 0;
  let whole: Buffer = noBytes;

  function keep(chunk: Buffer): void {
    kept.push(chunk);
    keptBytes += chunk.length;
    if (isRelayed) {
      while (keptBytes - (kept[0]?.length ?? 0) > keptTailBytes) {
        keptBytes -= kept.shift()?.length ?? 0;
      }
      return;
    }
    const fault =
      keptBytes > budget.largestBody
        ? unreadableReply("this request, which is longer than Proxy.MaxInspectedBodyInMegabytes")
        : budget.take(exchange, chunk.length);
    if (fault !== undefined) {
      throw fault;
    }
  }

  function relayHead(): void {
    if (!response.headersSent) {
      response.writeHead(status, headersForClient(replyHeaders, exchange, pool.url));
    }
  }

  exchange.cancel = (fault) => controller?.abort(fault);
  exchange.forwardedAt = performance.now();
  await pool.send(
    { method, target, headers, body, isRepeatable },
    {
      onSending(given) {
        controller = given;
        if (response.destroyed) {
          controller.abort(clientLeft());
        }
      },
      onHead(givenStatus, givenHeaders) {
        if (givenStatus === 401 && upstream.credential.kind === "account") {
          // The backend has turned it away at the door, so a claim can be released as if it had never been sent.
          exchange.forwardedAt = undefined;
          throw new TokenRefused(Buffer.isBuffer(given));
        }
        status = givenStatus;
        replyHeaders = givenHeaders;
        isRelayed = hold === "nothing" || (hold === "unless-stream" && isStream(givenHeaders));
        // A stream may be silent for long before its first event. Any other head waits for its first byte, so that
        // a failure until then can still be explained.
        if (isRelayed && givenHeaders["content-length"] === undefined) {
          relayHead();
          // `flushHeaders` would encode header bytes beyond ASCII a second time.
          response.write(noBytes);
        }
      },
      onData(chunk) {
        if (hold !== "nothing") {
          keep(chunk);
        }
        if (!isRelayed) {
          return;
        }
        // A reply that has come in one piece goes out in one write, with its head and its end.
        if (!response.headersSent && String(chunk.length) === replyHeaders["content-length"]) {
          whole = chunk;
          return;
        }
        relayHead();
        if (!response.write(chunk)) {
          controller?.pause();
          response.once("drain", () => controller?.resume());
        }
      },
    },
  );
  exchange.cancel = undefined;
  exchange.backendDoneAt = performance.now();
  return { status, headers: replyHeaders, isRelayed, body: kept.length === 0 ? whole : Buffer.concat(kept) };
}

function isStream(headers: IncomingHttpHeaders): boolean {
  return headers["content-length"] === undefined && streamTypes.test(String(headers["content-type"]));
}

/** Ends the reply towards the client, sending first whatever was held. */
export function deliver(exchange: Exchange, reply: Reply, upstream: Upstream): void {
  const { response } = exchange;
  if (response.headersSent) {
    response.end();
    return;
  }
  response.writeHead(reply.status, headersForClient(reply.headers, exchange, upstream.pool.url));
  response.end(reply.body);
}
