import type { Grants } from "./assignments.ts";
import { isGlobalOnly } from "./decide.ts";
import type { Need } from "./need.ts";
import type { Reach } from "./roles.ts";

/** What a caller may do somewhere, in words such as `consume` and `delete:own`. `needs` has one for each operation. */
export function permissionsOf(grants: Grants, needs: readonly Need[]): string[] {
  return needs.flatMap((need) => {
    const reaches: Reach[] = (isGlobalOnly(need) ? grants.global : grants.all).map((grant) => grant.role.reach(need));
    if (reaches.includes("any")) {
      return [need.operation];
    }
    return reaches.includes("own") ? [`${need.operation}:own`] : [];
  });
}
