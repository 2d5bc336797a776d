import type { Assignment } from "./assignments.ts";
import { ownRoles } from "./built-in-roles.ts";
import { isGlobalOnly } from "./decide.ts";
import { describeResource, managementActions, type Need, type Operation, type Standing } from "./need.ts";
import type { Role } from "./roles.ts";
import type { Scope } from "./scope.ts";
import type { Verdict } from "./verdict.ts";

/** A need with its verdict, and what the verdict rested on. */
export interface Finding<Decided extends Need = Need> {
  readonly need: Decided;
  readonly standing?: Standing;
  readonly verdict: Verdict;
}

const deedsWithoutResource: Record<Operation, string> = {
  list: "list what the backend holds",
  consume: "run models",
  publish: "publish",
  update: "make changes",
  delete: "delete",
  use: "use this part of the backend",
  configure: "configure the backend",
  manage: "manage access",
  public: "reach this route",
  unknown: "call a route that the backend's profile does not list",
};

const smallestFirst: readonly Role[] = ownRoles.toSorted((first, second) => first.rank - second.rank);

/** The smallest built-in role that would meet a need. None does for another's private resource. */
export function smallestRole(need: Need, standing: Standing | undefined): Role | undefined {
  const isOwn = standing?.owner === "caller";
  if (need.private && !isOwn) {
    return undefined;
  }
  return smallestFirst.find((role) => role.reach(need) === "any" || (isOwn && role.reach(need) === "own"));
}

/** One or two sentences that say why a verdict fell as it did and, for a denial, what would help. */
export function explainFinding({ need, standing, verdict }: Finding): string {
  if (verdict.allowed) {
    return `${describeGrant(verdict.grant)}, which may ${deed(need)}.`;
  }
  const role = verdict.nearest?.role.name;
  const subject = need.resource === undefined ? "this" : describeResource(need.resource);
  const smallest = smallestRole(need, standing)?.name ?? "Reader";
  const remedy = `Ask an Owner for the ${smallest} role${isGlobalOnly(need) && need.scope === undefined ? ", globally" : ""}`;
  if (verdict.nearest?.isNarrowed && (verdict.reason === "role_too_low" || verdict.reason === "outside_scope")) {
    return `This API key cannot ${deed(need)}: it is narrowed, and no wider than its holder. Use another credential.`;
  }
  if (need.operation === "unknown" && verdict.reason !== "no_role") {
    return "The backend's profile does not list this route, so only a global Owner may call it. Check the path.";
  }
  switch (verdict.reason) {
    case "no_role":
      return `You are signed in, but hold no role here. ${remedy}.`;
    case "role_too_low":
      return `The ${role} role cannot ${deed(need)}. ${remedy}.`;
    case "outside_scope":
      return need.operation === "publish"
        ? `None of your roles holds where ${subject} would go. If its name is new, choose one of your workspaces with ` +
            `the X-Rolegate-Workspace header, or with a name that fits its patterns. Otherwise: ${remedy} there.`
        : `None of your roles holds where you would ${deed(need)}. ${remedy}${isGlobalOnly(need) ? "" : " there"}.`;
    case "private_resource":
      return `${subject} is not one of your ${need.resource?.kind}. Whatever the role, only their creator can use them.`;
    case "not_publisher":
      return `${role}s can ${verb(need)} only their own versions, and ${whyNotOwn(need, subject, standing)}`;
  }
}

/** Says why a call of the admin API is denied, and what would help. `what` continues "You cannot". */
export function explainManagementDenial(need: Need, verdict: Verdict & { allowed: false }, what: string): string {
  if (verdict.nearest?.isNarrowed) {
    return `This API key cannot ${what}: it is narrowed, and no wider than its holder. Use another credential.`;
  }
  const scope = need.scope ?? [];
  const isCreation = scope.length === 0 && need.action === managementActions.writeWorkspace;
  const globalRole = isCreation ? "WorkspaceCreator" : "ClusterAdmin";
  const remedy =
    scope.length < 2
      ? `That takes a global role such as ${globalRole}. Ask a global administrator.`
      : `That takes a role such as WorkspaceAdmin${describeScope(scope)}. Ask someone who has one.`;
  const who = verdict.reason === "role_too_low" ? `The ${verdict.nearest?.role.name} role` : "You";
  return `${who} cannot ${what}. ${remedy}`;
}

function whyNotOwn(need: Need, subject: string, standing: Standing | undefined): string {
  const what = need.resource?.version === undefined ? `${subject}, or a version of it,` : subject;
  return standing?.owner === "other"
    ? `${what} was published by someone else. Ask its publisher or an Owner.`
    : `${what} has no publisher on record. Ask an Owner.`;
}

function verb(need: Need): string {
  return need.operation === "list" ? "read" : need.operation;
}

function deed(need: Need): string {
  return need.resource === undefined
    ? deedsWithoutResource[need.operation]
    : `${verb(need)} ${describeResource(need.resource)}`;
}

function describeGrant({ subject, role, scope }: Assignment): string {
  return subject === undefined
    ? `The caller is in no declared group, and so has the implicit role ${role.name}`
    : `The ${subject.type} ${subject.name} has the role ${role.name}${describeScope(scope)}`;
}

function describeScope([, workspace, kind, name]: Scope): string {
  if (workspace === undefined) {
    return "";
  }
  return `${kind === undefined ? "" : ` on ${name ?? `all ${kind}`}`} in the workspace ${workspace}`;
}
