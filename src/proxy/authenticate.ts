import type { TLSSocket } from "node:tls";
import { crossSite, mayUseCookie } from "../browser/provenance.ts";
import type { Visit } from "../browser/session.ts";
import type { Authentication } from "../identity/contract.ts";
import type { Need } from "../policy/need.ts";
import { Fault } from "../policy/refusal.ts";
import type { Exchange } from "./exchange.ts";
import type { Gate } from "./gate.ts";

/**
 * Finds the caller. One whose source's declared groups are not yet known gets a fault, never the implicit role.
 * So does everyone once memory has been cut off from the store for too long, since any right may have been revoked.
 */
export async function authenticate(exchange: Exchange, gate: Gate): Promise<Authentication> {
  const { store, identity, access, wait } = gate;
  store.requireCurrent();
  const { authorization } = exchange.request.headers;
  const byCookie = authorization === undefined ? checkCookie(exchange, gate) : undefined;
  const answer = byCookie ?? identity.authenticate(authorization, exchange.clientAddress);
  const authentication = answer instanceof Promise ? await wait(answer) : answer;
  if ("caller" in authentication) {
    exchange.caller = authentication.caller;
    if (!access.isReady()) {
      await wait(access.readyFor(authentication.caller));
    }
  }
  return authentication;
}

function checkCookie(exchange: Exchange, { sessions }: Gate): Authentication | Promise<Authentication> | undefined {
  exchange.takesCookie = sessions !== undefined;
  return sessions?.authenticate(visitOf(exchange), isRead(exchange, [exchange]));
}

/** The method alone does not say: some backends run a model, or change one, on a GET. */
function isRead({ method, upgradeHead }: Exchange, needs: readonly Pick<Need, "operation">[]): boolean {
  const onlyReads = needs.every(({ operation }) => operation === "list" || operation === "use");
  return (method === "GET" || method === "HEAD") && upgradeHead === undefined && onlyReads;
}

/** Throws if a cookie was let in for a read, and the request has turned out to need more than its route does. */
export function confirmCookie(exchange: Exchange, needs: readonly Need[]): void {
  const { takesCookie, method, request } = exchange;
  if (takesCookie && !mayUseCookie(method, request.headers, isRead(exchange, needs))) {
    throw new Fault(crossSite.reason, crossSite.message);
  }
}

/** An exchange, as signing in sees it. */
export function visitOf({ method, request, clientAddress }: Exchange): Visit {
  const isEncrypted = (request.socket as TLSSocket).encrypted === true;
  return { method, headers: request.headers, clientAddress, isEncrypted };
}
