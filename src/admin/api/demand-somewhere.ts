import { manageAccess } from "../../policy/need.ts";
import { globalScope } from "../../policy/scope.ts";
import type { Call } from "./call.ts";
import { demand, grantsOf, may } from "./demand.ts";

/** Refuses with 403 unless the caller manages access in some scope, so that nobody else can probe the directory. */
export function demandSomewhere(call: Call, deed: string): void {
  const managing = grantsOf(call).all.find(({ scope }) => may(call, manageAccess.action, scope));
  demand(call, manageAccess.action, managing?.scope ?? globalScope, deed);
}
