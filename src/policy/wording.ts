import type { Assignment } from "./assignments.ts";
import { describeResource, type Need, type Operation, type Standing } from "./need.ts";
import { declarableRoles, type Role } from "./roles.ts";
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

const smallestFirst: readonly Role[] = Object.values(declarableRoles).sort((first, second) => first.rank - second.rank);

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
  const remedy = `Ask an Owner for the ${smallestRole(need, standing)?.name ?? "Reader"} role`;
  switch (verdict.reason) {
    case "no_role":
      return `You are signed in, but hold no role here. ${remedy}.`;
    case "role_too_low":
      return `The ${role} role cannot ${deed(need)}. ${remedy}.`;
    case "outside_scope":
      return `None of your roles holds where you would ${deed(need)}. ${remedy} there.`;
    case "private_resource":
      return `${subject} is not one of your ${need.resource?.kind}. Whatever the role, only their creator can use them.`;
    case "not_publisher":
      return `${role}s can ${verb(need)} only their own versions, and ${whyNotOwn(need, subject, standing)}`;
  }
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

function describeGrant({ subject, role }: Assignment): string {
  return subject === undefined
    ? `The caller is in no declared group, and so has the implicit role ${role.name}`
    : `The ${subject.type} ${subject.name} has the role ${role.name}`;
}
