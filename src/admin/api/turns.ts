import { Fault } from "../../policy/refusal.ts";
import type { Store } from "../../store/store.ts";
import { authenticate } from "./authenticate.ts";
import type { Call } from "./call.ts";
import { demand } from "./demand.ts";

const lastTurns = new WeakMap<Store, Promise<unknown>>();

/**
 * Runs a change of access after this process's earlier ones, if the caller still has their credential and rights.
 * The store's lock is not enough: it passes on at the commit, before memory shows what was committed.
 */
export function inTurn<Result>(call: Call, change: () => Promise<Result>): Promise<Result> {
  const earlier = lastTurns.get(call.store);
  const turn = (earlier ?? Promise.resolve()).then(() => confirmCaller(call)).then(change);
  lastTurns.set(
    call.store,
    turn.catch(() => undefined),
  );
  return turn;
}

async function confirmCaller(call: Call): Promise<void> {
  const subjects = new Set((await authenticate(call)).subjects);
  if (!call.caller.subjects.every((subject) => subjects.has(subject))) {
    throw new Fault("conflict", "Your groups changed while this request was waiting. Send it again.");
  }
  for (const { action, scope, deed } of call.demanded.splice(0)) {
    demand(call, action, scope, deed);
  }
}
