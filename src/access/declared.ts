import type { AuthorizationSettings } from "../config/settings.ts";
import type { Assignment } from "../policy/assignments.ts";
import type { Subject } from "../policy/caller.ts";
import { implicitRole, localAdminRole, rolesInForce } from "../policy/implicit-role.ts";
import { declarableRoles, type Role } from "../policy/roles.ts";
import { globalScope } from "../policy/scope.ts";

/** An assignment whose holder is named, and has yet to be looked up. */
export type WrittenAssignment = Assignment & { readonly subject: Subject };

/** The assignments that the settings make. */
export function declaredAssignments(settings: AuthorizationSettings): WrittenAssignment[] {
  return rolesInForce(settings).flatMap((role) =>
    (settings[role] ?? []).map((group, index) => ({
      id: `settings/${role}/${index}`,
      subject: { type: "group", name: group },
      role: declarableRoles[role],
      scope: globalScope,
      origin: "declared",
    })),
  );
}

/** What the local `admin` account holds. */
export function localAdminAssignment(settings: AuthorizationSettings): Assignment {
  const role = declarableRoles[localAdminRole(settings)];
  return {
    id: "local-admin",
    subject: { type: "user", name: "admin" },
    role,
    scope: globalScope,
    origin: "local-admin",
  };
}

/** The implicit role, if there is one. */
export function implicitRoleOf(settings: AuthorizationSettings): Role | undefined {
  const name = implicitRole(settings);
  return name === "None" ? undefined : declarableRoles[name];
}

/** What an operator should know about these settings, although they work. */
export function authorizationWarnings(settings: AuthorizationSettings): string[] {
  const warnings: string[] = [];
  if (implicitRole(settings) === "Contributor") {
    warnings.push(
      "Everyone who can sign in and is in no declared group is a Contributor, and may publish. " +
        "Set Authorization.DefaultRole to None or Reader to end that.",
    );
  }
  if (settings.Compatibility === "9.1" && settings.Reader !== undefined) {
    warnings.push('Authorization.Reader is ignored, as in R Server 9.1. Set Compatibility to "9.2" to apply it.');
  }
  return warnings;
}
