import { z } from "zod";
import type { Origin } from "../../access/assignment-view.ts";
import { azureRoles, ownRoles } from "../../policy/built-in-roles.ts";
import { foldName } from "../../policy/caller.ts";
import { manageAccess } from "../../policy/need.ts";
import type { Role } from "../../policy/roles.ts";
import { readScope } from "../../policy/scope.ts";
import type { Call } from "./call.ts";
import { originSchema } from "./schemas.ts";

/** The roles that every Rolegate has. */
export const builtInRoles: ReadonlySet<Role> = new Set([...ownRoles, ...azureRoles]);

/** A role as the API shows it. */
export const roleSchema = z
  .object({
    name: z.string(),
    description: z.string(),
    origin: originSchema,
    globalOnly: z.boolean(),
    isAssignable: z.boolean().describe("False if all its AssignableScopes lie outside this backend."),
    operations: z.record(z.string(), z.enum(["any", "own", "none"])).describe("What the role means on this backend."),
    definition: z.looseObject({}).describe("For a custom role, this can be sent back as a role file."),
  })
  .meta({ id: "Role" });

function originOf({ gate }: Call, role: Role): Origin {
  if (builtInRoles.has(role)) {
    return "built-in";
  }
  return gate.access.rulebook.roles.has(foldName(role.name)) ? "settings" : "store";
}

/** Shows a role, with what it means on this backend. */
export function showRole(call: Call, role: Role): z.infer<typeof roleSchema> {
  const needs = [...call.gate.profile.usualNeeds, manageAccess];
  const { assignableScopes = [] } = role.definition;
  const isHere = (path: string): boolean => "scope" in readScope(path, call.gate.access.rulebook.backendScope);
  return {
    name: role.name,
    description: role.definition.description,
    origin: originOf(call, role),
    globalOnly: role.isGlobalOnly,
    isAssignable: assignableScopes.length === 0 || assignableScopes.some(isHere),
    operations: Object.fromEntries(needs.map((need) => [need.operation, role.reach(need)])),
    definition: { ...role.definition },
  };
}
