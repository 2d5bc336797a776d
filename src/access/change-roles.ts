import { foldName } from "../policy/caller.ts";
import { Fault } from "../policy/refusal.ts";
import { compileRole, type RoleDefinition, whyNotAssignable } from "../policy/roles.ts";
import { writeScope } from "../policy/scope.ts";
import { hasAssignment, readScopesOfRole } from "../store/assignment-rows.ts";
import type { Writing } from "../store/assignments.ts";
import { putRole, readRole, removeRole } from "../store/role-rows.ts";
import { type Administration, keepingAnAdministrator } from "./last-administrator.ts";
import type { Rulebook } from "./rulebook.ts";

/** Stores a role whose name is free. */
export async function createRole(writing: Writing, rulebook: Rulebook, definition: RoleDefinition): Promise<void> {
  const earlier = rulebook.roles.get(foldName(definition.name)) ?? (await readRole(writing, definition.name));
  if (earlier !== undefined) {
    throw new Fault("conflict", `There is already a role "${earlier.name}". Give this one another name.`);
  }
  await putRole(writing, definition);
}

/** Replaces a stored role, if every assignment of it stays possible and an administrator remains. */
export async function updateRole(writing: Writing, rules: Administration, definition: RoleDefinition): Promise<void> {
  const { rulebook } = rules.access;
  await requireStoredRole(writing, rulebook, definition.name);
  const role = compileRole(definition);
  const scopes = await readScopesOfRole(writing, role.name);
  const outside = scopes.find((scope) => whyNotAssignable(role, scope, rulebook.backendScope) !== undefined);
  if (outside !== undefined) {
    throw new Fault(
      "conflict",
      `${role.name} is assigned at ${writeScope(outside, rulebook.backendScope)}, which its new AssignableScopes ` +
        "leave out. Delete that assignment first, or keep its scope.",
    );
  }
  await keepingAnAdministrator(writing.transaction, rules, () => putRole(writing, definition));
}

/** Removes a stored role that nobody holds. */
export async function deleteRole(writing: Writing, rulebook: Rulebook, name: string): Promise<void> {
  const role = await requireStoredRole(writing, rulebook, name);
  if (await hasAssignment(writing, { role: foldName(name) })) {
    throw new Fault("conflict", `The role ${role.name} is still assigned. Delete its assignments first.`);
  }
  await removeRole(writing, name);
}

async function requireStoredRole(writing: Writing, rulebook: Rulebook, name: string): Promise<RoleDefinition> {
  const fixed = rulebook.roles.get(foldName(name));
  if (fixed !== undefined) {
    throw new Fault(
      "conflict",
      `The role ${fixed.name} is built in or declared in the settings, and cannot be changed at run time. ` +
        "Change the settings, or create a role of another name.",
    );
  }
  const stored = await readRole(writing, name);
  if (stored === undefined) {
    throw new Fault("not_found", `There is no role "${name}". Check the name, or create it first.`);
  }
  return stored;
}
