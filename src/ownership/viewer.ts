import type { Assignments } from "../policy/assignments.ts";
import type { Caller } from "../policy/caller.ts";
import { decide, reachesEverything } from "../policy/decide.ts";
import type { Viewer } from "../profiles/contract.ts";
import type { Judge } from "./judge.ts";
import { familyKey } from "./names.ts";
import type { Records } from "./records.ts";

/** The caller as a reply filter sees them. Each item goes through the same facts and `decide()` as a request for it. */
export function createViewer(caller: Caller, assignments: Assignments, judge: Judge, records: Records): Viewer {
  const grants = assignments.grantsOf(caller);
  return {
    mayAll: (need) => reachesEverything(grants, need),
    see(resource, publisher) {
      const held = publisher ? new Map([[familyKey(resource), [{ ...resource, publisher }]]]) : undefined;
      const { facts, standing } = judge.locate(caller, resource, { family: records.family, held });
      return {
        isOwn: facts.owner === "caller",
        publisher: facts.ownerName,
        may: ({ operation, action }) => decide(grants, { operation, action, resource }, standing).allowed,
      };
    },
  };
}
