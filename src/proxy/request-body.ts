import { PassThrough, type Readable } from "node:stream";
import { Fault } from "../policy/refusal.ts";
import { clientLeft } from "./client-watch.ts";
import type { Exchange } from "./exchange.ts";
import { lengthOf } from "./framing.ts";

/** A body up to this size is sent as one buffer, which costs less than a stream and can be sent twice. */
const smallBodyBytes = 64 * 1024;

/** All bodies that are held for inspection together may take this many times the largest one. */
const heldBodiesFactor = 4;

/** The memory for bodies that Rolegate must see whole, requests and replies alike. */
export interface BodyBudget {
  readonly largestBody: number;
  /** How long a request's body may take to arrive, since a trickle would hold its memory for ever. */
  readonly timeoutInMs: number;
  /** Counts more bytes as held by an exchange, or says why they cannot be. */
  take(exchange: Exchange, bytes: number): Fault | undefined;
  release(exchange: Exchange): void;
}

/** Makes the budget, from the size of the largest body in bytes. */
export function createBodyBudget(largestBody: number, timeoutInMs: number): BodyBudget {
  let held = 0;
  return {
    largestBody,
    timeoutInMs,
    take(exchange, bytes) {
      held += bytes;
      exchange.heldBytes += bytes;
      // Small bodies always pass, so that a few large ones cannot starve everyone else.
      if (exchange.heldBytes > smallBodyBytes && held > largestBody * heldBodiesFactor) {
        return new Fault("overloaded", "Rolegate is holding too many large bodies just now. Try again shortly.");
      }
      return undefined;
    },
    release(exchange) {
      held -= exchange.heldBytes;
      exchange.heldBytes = 0;
    },
  };
}

function invite(exchange: Exchange): void {
  if (exchange.awaitsContinue) {
    exchange.awaitsContinue = false;
    exchange.response.writeContinue();
  }
}

function tooLarge(budget: BodyBudget): Fault {
  return new Fault(
    "body_too_large",
    `Rolegate must read this body to authorize it, and it is over ${budget.largestBody / 2 ** 20} MB. ` +
      "Send less, or ask the operator to raise Proxy.MaxInspectedBodyInMegabytes.",
  );
}

const noBody: Promise<Buffer> = Promise.resolve(Buffer.alloc(0));

/** Reads a request's whole body, once. */
export function readBody(exchange: Exchange, budget: BodyBudget): Promise<Buffer> {
  const length = lengthOf(exchange.request);
  exchange.body ??= length === 0 ? noBody : collect(exchange, length, budget);
  return exchange.body;
}

function collect(exchange: Exchange, length: number | undefined, budget: BodyBudget): Promise<Buffer> {
  const { request, response } = exchange;
  const largest = Math.max(budget.largestBody, smallBodyBytes);
  return new Promise((resolve, reject) => {
    if (response.destroyed || (length ?? 0) > largest) {
      reject(response.destroyed ? clientLeft() : tooLarge(budget));
      return;
    }
    // A small body has usually arrived with its headers.
    if (length === request.readableLength && length <= smallBodyBytes) {
      resolve(request.read() as Buffer);
      request.resume();
      return;
    }
    const chunks: Buffer[] = [];
    let size = 0;
    const timer = setTimeout(() => giveUp(tooSlow(response)), budget.timeoutInMs);
    function giveUp(fault: Fault): void {
      clearTimeout(timer);
      request.off("data", onData);
      chunks.length = 0;
      reject(fault);
    }
    function onData(chunk: Buffer): void {
      size += chunk.length;
      chunks.push(chunk);
      const fault = size > largest ? tooLarge(budget) : budget.take(exchange, chunk.length);
      if (fault !== undefined) {
        giveUp(fault);
      }
    }
    exchange.cancel = giveUp;
    request.on("data", onData);
    request.on("end", () => {
      clearTimeout(timer);
      resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks.splice(0)));
    });
    invite(exchange);
  });
}

function tooSlow(response: Exchange["response"]): Fault {
  response.shouldKeepAlive = false;
  return new Fault("request_timeout", "The body did not arrive within Proxy.BodyTimeoutInSeconds. Send it again.");
}

/** The body to forward: the bytes that were read, a small body whole, and any other as a stream. */
export function bodyForBackend(exchange: Exchange, budget: BodyBudget): Promise<Buffer> | Readable {
  if (exchange.body !== undefined || (lengthOf(exchange.request) ?? Number.POSITIVE_INFINITY) <= smallBodyBytes) {
    return readBody(exchange, budget);
  }
  invite(exchange);
  // undici destroys a body when the backend fails. Were that the request itself, the client could not be told why.
  const relay = new PassThrough();
  relay.on("error", () => undefined).on("close", () => exchange.request.unpipe(relay).resume());
  return exchange.request.pipe(relay);
}
