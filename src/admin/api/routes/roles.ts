import { z } from "zod";
import type { Origin } from "../../../access/assignment-view.ts";
import { createRole, deleteRole, updateRole } from "../../../access/change-roles.ts";
import { readRoleDefinitions } from "../../../access/role-definition.ts";
import { azureRoles, ownRoles } from "../../../policy/built-in-roles.ts";
import { foldName } from "../../../policy/caller.ts";
import { manageAccess, managementActions } from "../../../policy/need.ts";
import { Fault } from "../../../policy/refusal.ts";
import { compileRole, type Role } from "../../../policy/roles.ts";
import { globalScope } from "../../../policy/scope.ts";
import type { Call } from "../call.ts";
import { administrationOf, changeAccess } from "../change.ts";
import { demand, demandSomeRole, grantsOf, may } from "../demand.ts";
import { pageOf, pageQuery, pageSchema } from "../paging.ts";
import { created, noContent, ok, type Route, route } from "../route.ts";
import { originSchema } from "../schemas.ts";

const { readRoles, writeRoles, deleteRoles } = managementActions;
const builtInRoles: ReadonlySet<Role> = new Set([...ownRoles, ...azureRoles]);
const largestBody = 4 * 1024 * 1024;
const mostRolesAtOnce = 1000;

const roleFile = z.unknown().describe("The content of a role file: one of Azure's three shapes, or the short form.");
const roleSchema = z
  .object({
    name: z.string(),
    description: z.string(),
    origin: originSchema,
    globalOnly: z.boolean(),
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

function show(call: Call, role: Role): z.infer<typeof roleSchema> {
  const needs = [...call.gate.profile.usualNeeds, manageAccess];
  return {
    name: role.name,
    description: role.definition.description,
    origin: originOf(call, role),
    globalOnly: role.isGlobalOnly,
    operations: Object.fromEntries(needs.map((need) => [need.operation, role.reach(need)])),
    definition: { ...role.definition },
  };
}

/** A custom role may name other teams' workspaces, so it shows only to its holders and to those who may read roles. */
function visibility(call: Call): (role: Role) => boolean {
  demandSomeRole(call, "read roles");
  const held = grantsOf(call).all;
  const seesAll = held.some(({ scope }) => may(call, readRoles, scope));
  return (role) => seesAll || builtInRoles.has(role) || held.some((grant) => grant.role.name === role.name);
}

/** Built-in and custom roles. They are changed at the global scope only, since a role holds wherever it is assigned. */
export const roleRoutes: readonly Route[] = [
  route({
    method: "get",
    path: "/roles",
    action: "role.list",
    summary: "Lists roles.",
    query: pageQuery,
    replies: { 200: pageSchema(roleSchema) },
    handle(call, { query }) {
      const { rulebook, stored } = call.gate.access;
      const roles = [...new Map([...stored.roles, ...rulebook.roles]).values()].filter(visibility(call));
      return ok(pageOf(roles, query, { keyOf: ({ name }) => foldName(name), show: (role) => show(call, role) }));
    },
  }),
  route({
    method: "get",
    path: "/roles/{name}",
    action: "role.read",
    summary: "Describes a role.",
    replies: { 200: roleSchema },
    handle(call, { params }) {
      const isVisible = visibility(call);
      const role = call.gate.access.findRole(params.name);
      if (role === undefined || !isVisible(role)) {
        throw new Fault("not_found", `There is no role "${params.name}" that you may read. List the roles.`);
      }
      return ok(show(call, role));
    },
  }),
  route({
    method: "post",
    path: "/roles",
    action: "role.create",
    summary: "Creates the roles of a role file: all of them, or none.",
    body: roleFile,
    largestBody,
    replies: { 201: z.object({ items: z.array(roleSchema) }) },
    async handle(call, { body }) {
      demand(call, writeRoles, globalScope, "create roles");
      const definitions = readRoleDefinitions(body);
      if (definitions.length > mostRolesAtOnce) {
        throw new Fault("bad_request", `The file holds more than ${mostRolesAtOnce} roles. Send them in parts.`);
      }
      call.audited.object = { roles: definitions };
      await changeAccess(call, async (writing) => {
        for (const definition of definitions) {
          await createRole(writing, call.gate.access.rulebook, definition);
        }
      });
      return created({ items: definitions.map((definition) => show(call, compileRole(definition))) });
    },
  }),
  route({
    method: "put",
    path: "/roles/{name}",
    action: "role.update",
    summary: "Replaces a custom role's definition.",
    body: roleFile,
    largestBody,
    replies: { 200: roleSchema },
    async handle(call, { params, body }) {
      demand(call, writeRoles, globalScope, "change roles");
      const [definition, another] = readRoleDefinitions(body);
      if (definition === undefined || another !== undefined || foldName(definition.name) !== foldName(params.name)) {
        throw new Fault("bad_request", `Send exactly one role, named "${params.name}". A role cannot be renamed.`);
      }
      call.audited.object = { roles: [definition] };
      await changeAccess(call, (writing) => updateRole(writing, administrationOf(call), definition));
      return ok(show(call, compileRole(definition)));
    },
  }),
  route({
    method: "delete",
    path: "/roles/{name}",
    action: "role.delete",
    summary: "Deletes a custom role that nobody holds.",
    replies: { 204: null },
    async handle(call, { params }) {
      call.audited.object = { role: params.name };
      demand(call, deleteRoles, globalScope, "delete roles");
      await changeAccess(call, (writing) => deleteRole(writing, call.gate.access.rulebook, params.name));
      return noContent;
    },
  }),
];
