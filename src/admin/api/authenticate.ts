import type { Caller } from "../../policy/caller.ts";
import { type PublicCall, Refused } from "./call.ts";

/** Finds the caller as the traffic port does, or refuses the call. */
export async function authenticate({ gate, store, headers, clientAddress, audited }: PublicCall): Promise<Caller> {
  store.requireCurrent();
  const authentication = await gate.identity.authenticate(headers.get("authorization") ?? undefined, clientAddress);
  if ("refusal" in authentication) {
    throw new Refused(authentication.refusal);
  }
  audited.caller = authentication.caller;
  await gate.access.readyFor(authentication.caller);
  return authentication.caller;
}
