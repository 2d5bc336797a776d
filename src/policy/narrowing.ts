import type { Assignment } from "./assignments.ts";
import type { KeyLimits } from "./caller.ts";
import type { Role } from "./roles.ts";
import { isWithin } from "./scope.ts";

/** What is left of a holder's assignments to one of their API keys. It can only be less. */
export function narrowed(held: readonly Assignment[], { scope = [], isConsumeOnly }: KeyLimits): Assignment[] {
  return held
    .filter((assignment) => isWithin(assignment.scope, scope) || isWithin(scope, assignment.scope))
    .map((assignment) => ({
      ...assignment,
      scope: assignment.scope.length < scope.length ? scope : assignment.scope,
      role: isConsumeOnly ? consumeOnly(assignment.role) : assignment.role,
      isNarrowed: isConsumeOnly || scope.length > 0,
    }));
}

function consumeOnly(role: Role): Role {
  return { ...role, reach: (need) => (need.operation === "consume" ? role.reach(need) : "none") };
}
