import type { Grants } from "../../policy/assignments.ts";
import { decide } from "../../policy/decide.ts";
import { managementActions } from "../../policy/need.ts";
import { Fault } from "../../policy/refusal.ts";
import { globalScope, type Scope } from "../../policy/scope.ts";
import { explainManagementDenial } from "../../policy/wording.ts";
import type { Call } from "./call.ts";

/** What the caller holds at this moment. */
export function grantsOf({ gate, caller }: Call): Grants {
  return gate.access.assignments.grantsOf(caller);
}

/** Whether the caller may take one of the `managementActions` at a scope. */
export function may(call: Call, action: string, scope: Scope): boolean {
  return decide(grantsOf(call), { operation: "manage", action, scope }).allowed;
}

/** Refuses with 403 unless `may` holds, whatever the `Mode`. `deed` continues "You cannot", as in "create roles". */
export function demand(call: Call, action: string, scope: Scope, deed: string): void {
  const need = { operation: "manage", action, scope } as const;
  const verdict = decide(grantsOf(call), need);
  call.audited.role = (verdict.allowed ? verdict.grant : verdict.nearest)?.role.name;
  call.audited.workspace = scope[1];
  if (!verdict.allowed) {
    throw new Fault(verdict.reason, explainManagementDenial(need, verdict, deed));
  }
  call.demanded.push({ action, scope, deed });
}

/** Refuses with 403 a caller who holds no role anywhere. */
export function demandSomeRole(call: Call, deed: string): void {
  if (grantsOf(call).all.length === 0) {
    throw new Fault("no_role", `You hold no role here, and so cannot ${deed}. Ask an administrator for one.`);
  }
}

/** Whether the caller is a global administrator. */
export function isAdministrator(call: Call): boolean {
  return may(call, managementActions.writeAssignments, globalScope);
}

/** Refuses with 403 unless the caller is a global administrator. */
export function demandAdministrator(call: Call, deed: string): void {
  demand(call, managementActions.writeAssignments, globalScope, deed);
}
