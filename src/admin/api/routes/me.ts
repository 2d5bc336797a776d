import { z } from "zod";
import { showCaller } from "../../../access/caller-view.ts";
import { writeName } from "../../../identity/source-names.ts";
import { managementActions } from "../../../policy/need.ts";
import { globalScope } from "../../../policy/scope.ts";
import { adminId } from "../../../store/local-admin.ts";
import { isAdministrator, may } from "../demand.ts";
import { somewhere } from "../demand-somewhere.ts";
import { ok, type Route, route } from "../route.ts";
import { assignmentSchema } from "../schemas.ts";
import { pathOf } from "../scopes.ts";

const meSchema = z.object({
  name: z.string(),
  source: z.string(),
  id: z.string(),
  role: z.string().nullable(),
  groups: z.array(z.string()),
  permissions: z.array(z.string()),
  assignments: z.array(assignmentSchema),
  isAdministrator: z.boolean(),
  canCreateWorkspaces: z.boolean(),
  canReadAssignments: z.boolean().describe("In some scope. It also shows the local users and groups."),
  canAssign: z.boolean().describe("In some scope."),
  canWriteRoles: z.boolean(),
  canDeleteRoles: z.boolean(),
  canChangePassword: z.boolean(),
  primarySource: z.string().describe("The source that a name without a prefix means."),
  mode: z.enum(["Enforce", "Audit"]),
  backend: z.object({ name: z.string(), profile: z.string() }),
  scope: z.string().describe("The backend's own scope."),
});

/** What callers may ask about themselves, with or without a role. */
export const meRoutes: readonly Route[] = [
  route({
    method: "get",
    path: "/me",
    action: "me.read",
    summary: "Shows the caller, and what they hold.",
    replies: { 200: meSchema },
    handle(call) {
      const { access, identity, profile } = call.gate;
      return ok({
        ...showCaller(access, call.caller, writeName(call.caller, identity.primarySource), profile.usualNeeds),
        isAdministrator: isAdministrator(call),
        canCreateWorkspaces: may(call, managementActions.writeWorkspace, globalScope),
        canReadAssignments: somewhere(call, managementActions.readAssignments) !== undefined,
        canAssign: somewhere(call, managementActions.writeAssignments) !== undefined,
        canWriteRoles: may(call, managementActions.writeRoles, globalScope),
        canDeleteRoles: may(call, managementActions.deleteRoles, globalScope),
        canChangePassword: call.caller.source === "local" && call.caller.id !== adminId,
        primarySource: identity.primarySource,
        mode: access.rulebook.settings.Mode,
        backend: { name: call.backendName, profile: profile.table.Name },
        scope: pathOf(call, globalScope),
      });
    },
  }),
];
