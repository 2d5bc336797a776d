import type { Authentication } from "../identity/contract.ts";
import type { Exchange } from "./exchange.ts";
import type { Gate } from "./gate.ts";

/**
 * Finds the caller. One whose source's declared groups are not yet known gets a fault, never the implicit role.
 * So does everyone once memory has been cut off from the store for too long, since any right may have been revoked.
 */
export async function authenticate(
  exchange: Exchange,
  { store, identity, access, wait }: Gate,
): Promise<Authentication> {
  store.requireCurrent();
  const answer = identity.authenticate(exchange.request.headers.authorization, exchange.clientAddress);
  const authentication = answer instanceof Promise ? await wait(answer) : answer;
  if ("caller" in authentication) {
    exchange.caller = authentication.caller;
    if (!access.isReady()) {
      await wait(access.readyFor(authentication.caller));
    }
  }
  return authentication;
}
