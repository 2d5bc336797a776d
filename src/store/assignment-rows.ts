import { randomUUID } from "node:crypto";
import { foldName, type Subject } from "../policy/caller.ts";
import type { Scope } from "../policy/scope.ts";
import { accessTopics, scopeColumns, type Writing } from "./assignments.ts";
import type { AssignmentRow } from "./tables.ts";

/** A user or group within its source, with the key that the name stands for. */
export interface Assignee extends Subject {
  readonly source: string;
  readonly key: string;
}

/** Stores an assignment, unless its holder already has that role at that scope. */
export async function putAssignment(
  { transaction, announce, backendName: backend }: Writing,
  assignee: Assignee,
  roleName: string,
  scope: Scope,
): Promise<{ row: AssignmentRow; isNew: boolean }> {
  const columns = scopeColumns(scope);
  const unique = { backend, subject_key: assignee.key, role: foldName(roleName), scope: columns.scope };
  const earlier = await transaction
    .selectFrom("assignments")
    .selectAll()
    .where((row) => row.and(unique))
    .executeTakeFirst();
  if (earlier !== undefined) {
    return { row: earlier, isNew: false };
  }
  const subject = { subject_type: assignee.type, subject_source: assignee.source, subject_name: assignee.name };
  const row = { id: randomUUID(), ...subject, ...unique, ...columns };
  await transaction.insertInto("assignments").values(row).execute();
  announce(accessTopics.assignments(backend), row.id);
  return { row, isNew: true };
}

/** Removes one assignment, or all of a workspace, and returns them. */
export async function removeAssignments(
  { transaction, announce, backendName: backend }: Writing,
  filter: { id: string } | { workspace: string },
): Promise<AssignmentRow[]> {
  const removed = await transaction
    .deleteFrom("assignments")
    .where((row) => row.and({ backend, ...filter }))
    .returningAll()
    .execute();
  for (const { id } of removed) {
    announce(accessTopics.assignments(backend), id);
  }
  return removed;
}

/** Whether any stored assignment has this folded role, or lies in this folded workspace. */
export async function hasAssignment(
  { transaction, backendName: backend }: Writing,
  filter: { role: string } | { workspace: string },
): Promise<boolean> {
  const rows = await transaction
    .selectFrom("assignments")
    .select("id")
    .where((row) => row.and({ backend, ...filter }))
    .limit(1)
    .execute();
  return rows.length > 0;
}

/** The scopes at which a role is assigned. */
export async function readScopesOfRole({ transaction, backendName: backend }: Writing, name: string): Promise<Scope[]> {
  const rows = await transaction
    .selectFrom("assignments")
    .select("scope")
    .distinct()
    .where((row) => row.and({ backend, role: foldName(name) }))
    .execute();
  return rows.map(({ scope }) => JSON.parse(scope) as Scope);
}

/** The name of a local user or group as it was created, if there is one. */
export async function readLocalName({ transaction }: Writing, { type, name }: Subject): Promise<string | undefined> {
  const row = await transaction
    .selectFrom(type === "user" ? "local_users" : "local_groups")
    .select("name")
    .where("folded_name", "=", foldName(name))
    .executeTakeFirst();
  return row?.name;
}
