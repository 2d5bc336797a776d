import type { Caller } from "../policy/caller.ts";
import { decide, reachesEverything } from "../policy/decide.ts";
import type { Need } from "../policy/need.ts";
import type { Policy } from "../policy/policy.ts";
import type { Viewer } from "../profiles/contract.ts";
import type { Judge } from "./judge.ts";
import { familyKey } from "./names.ts";
import type { Records } from "./records.ts";

/** The caller as a reply filter sees them. Each item goes through the same facts and `decide()` as a request for it. */
export function createViewer(caller: Caller, policy: Policy, judge: Judge, records: Records): Viewer {
  const grants = policy.assignments.grantsOf(caller);
  // In audit mode every read of a single item goes through, so a listing shows them all.
  const isWaived = ({ operation }: Need): boolean => !policy.isEnforced && operation === "list";
  return {
    mayAll: (need) => isWaived(need) || reachesEverything(grants, need),
    see(resource, publisher) {
      const held = publisher ? new Map([[familyKey(resource), [{ ...resource, publisher }]]]) : undefined;
      const { facts, standing } = judge.locate(caller, resource, { family: records.family, held });
      return {
        isOwn: facts.owner === "caller",
        publisher: facts.ownerName,
        may: (need) =>
          isWaived(need) ||
          decide(grants, { operation: need.operation, action: need.action, resource }, standing).allowed,
      };
    },
  };
}
