import type { Assignment, Grants } from "./assignments.ts";
import type { Need, Standing } from "./need.ts";
import { resourceScope } from "./scope.ts";
import type { Verdict } from "./verdict.ts";

/**
 * The one decision: do these grants meet this need? Only an assignment that reaches the need allows it.
 * `standing` belongs to the need's resource; without one, only global roles count for a resource.
 */
export function decide(grants: Grants, need: Need, standing?: Standing): Verdict {
  const [highest] = grants.all;
  if (highest === undefined) {
    return { allowed: false, reason: "no_role" };
  }
  if (standing?.orWorkspace !== undefined) {
    const here = decide(grants, need, { workspace: standing.workspace, owner: standing.owner });
    return here.allowed ? decide(grants, need, { workspace: standing.orWorkspace, owner: standing.owner }) : here;
  }
  if (need.isForAnyRole) {
    return { allowed: true, grant: highest };
  }
  // Whoever may read their own resources may ask for a listing, which then shows only those.
  const isOwn = standing?.owner === "caller" || (need.operation === "list" && need.resource === undefined);
  const inScope = grantsInScope(grants, need, standing);

  let ownOnly: Assignment | undefined;
  for (const grant of inScope) {
    const reach = grant.role.reach(need);
    if (reach === "none") {
      continue;
    }
    if (isOwn || (reach === "any" && !need.private)) {
      return { allowed: true, grant };
    }
    ownOnly ??= grant;
  }

  if (ownOnly !== undefined) {
    return { allowed: false, reason: need.private ? "private_resource" : "not_publisher", nearest: ownOnly };
  }
  if (inScope.length > 0) {
    return { allowed: false, reason: "role_too_low", nearest: inScope[0] };
  }
  return { allowed: false, reason: "outside_scope", nearest: highest };
}

function grantsInScope(grants: Grants, need: Need, standing: Standing | undefined): readonly Assignment[] {
  if (isGlobalOnly(need)) {
    return grants.global;
  }
  if (need.scope !== undefined) {
    return grants.at(need.scope);
  }
  // A private resource lies in no workspace: it takes a role anywhere, and being its creator.
  if (need.resource === undefined || need.private) {
    return grants.all;
  }
  if (standing === undefined || grants.global.length === grants.all.length) {
    return grants.global;
  }
  return grants.at(resourceScope(standing.workspace, need.resource));
}

const anyResource = { kind: "", name: "" };

/** Whether the need is met for any resource at all: wherever it lies, and whoever owns it. */
export function reachesEverything(grants: Grants, need: Need): boolean {
  return decide(grants, { ...need, resource: anyResource }).allowed;
}

/** Whether only a global role can meet a need. Managing access is, unless it says where. */
export function isGlobalOnly({ operation, resource, scope }: Need): boolean {
  return operation === "configure" || operation === "unknown" || (operation === "manage" && !resource && !scope);
}
