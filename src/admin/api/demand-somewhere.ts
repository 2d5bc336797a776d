import { manageAccess } from "../../policy/need.ts";
import { globalScope, type Scope } from "../../policy/scope.ts";
import type { Call } from "./call.ts";
import { demand, grantsOf, may } from "./demand.ts";

/** A scope at which the caller may take an action, if there is one. */
export function somewhere(call: Call, action: string): Scope | undefined {
  return grantsOf(call).all.find(({ scope }) => may(call, action, scope))?.scope;
}

/** Refuses with 403 unless the caller manages access in some scope, so that nobody else can probe the directory. */
export function demandSomewhere(call: Call, deed: string): void {
  demand(call, manageAccess.action, somewhere(call, manageAccess.action) ?? globalScope, deed);
}
