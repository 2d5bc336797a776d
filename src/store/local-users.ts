import { randomUUID } from "node:crypto";
import { foldName } from "../policy/caller.ts";
import { Fault } from "../policy/refusal.ts";
import type { Queries } from "./database.ts";
import { removeSignIns } from "./sign-ins.ts";
import type { Store } from "./store.ts";
import type { UserRow } from "./tables.ts";

/** The topic on which a changed user's id is announced. */
export const localUsersTopic = "local_users";

const locks = [localUsersTopic];
const maxNameLength = 128;

/** An active local user, with the names of their groups. */
export interface LocalUser {
  readonly id: string;
  readonly name: string;
  readonly passwordHash: string | null;
  readonly groups: readonly string[];
}

/** Creates a user and returns their id. A null hash makes an account without a password. */
export async function createLocalUser(store: Store, name: string, passwordHash: string | null): Promise<string> {
  // A login ends at a colon, and a slash or backslash there names a source or a domain.
  if (/[:/\\]/.test(name)) {
    throw new Fault("bad_request", "A local user's name cannot hold a colon, slash or backslash. Choose another.");
  }
  if (foldName(name) === "admin") {
    throw new Fault("bad_request", 'The name "admin" is kept for the built-in administrator. Choose another.');
  }
  return store.write(locks, async (transaction, announce) => {
    const row = await newRow(transaction, "user", name);
    await transaction
      .insertInto("local_users")
      .values({ ...row, password_hash: passwordHash, active: 1 })
      .execute();
    announce(localUsersTopic, row.id);
    return row.id;
  });
}

/** Creates an empty group and returns its id. */
export function createLocalGroup(store: Store, name: string): Promise<string> {
  return store.write(locks, async (transaction) => {
    const row = await newRow(transaction, "group", name);
    await transaction.insertInto("local_groups").values(row).execute();
    return row.id;
  });
}

/** Replaces a user's password hash, which ends their sign-ins. */
export function setPasswordHash(store: Store, userName: string, passwordHash: string | null): Promise<void> {
  return updateUser(store, userName, { password_hash: passwordHash });
}

/** Deactivates a user, which ends their sign-ins, or activates them again. */
export function setActive(store: Store, userName: string, active: boolean): Promise<void> {
  return updateUser(store, userName, { active: active ? 1 : 0 });
}

/** Puts a user in a group, if they are not in it yet. */
export function addMember(store: Store, groupName: string, userName: string): Promise<void> {
  return store.write(locks, async (transaction, announce) => {
    const groupId = await requireId(transaction, "group", groupName);
    const userId = await requireId(transaction, "user", userName);
    await transaction
      .insertInto("local_members")
      .values({ group_id: groupId, user_id: userId })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    announce(localUsersTopic, userId);
  });
}

/** Takes a user out of a group, if they are in it. */
export function removeMember(store: Store, groupName: string, userName: string): Promise<void> {
  return store.write(locks, async (transaction, announce) => {
    const groupId = await requireId(transaction, "group", groupName);
    const userId = await requireId(transaction, "user", userName);
    await transaction
      .deleteFrom("local_members")
      .where("group_id", "=", groupId)
      .where("user_id", "=", userId)
      .execute();
    announce(localUsersTopic, userId);
  });
}

/** Whether there is a group of this name, in any case. */
export async function localGroupExists(store: Store, name: string): Promise<boolean> {
  return (await store.read((queries) => findId(queries, "group", name))) !== undefined;
}

/** Reads every active user, or only the one with `id`, in a single statement so that the picture is consistent. */
export async function readActiveUsers(queries: Queries, id?: string): Promise<LocalUser[]> {
  const everyone = queries
    .selectFrom("local_users as account")
    .leftJoin("local_members as member", "member.user_id", "account.id")
    .leftJoin("local_groups as team", "team.id", "member.group_id")
    .select(["account.id", "account.name", "account.password_hash as passwordHash", "team.name as group"])
    .where("account.active", "=", 1)
    .orderBy("team.folded_name");
  const rows = await (id === undefined ? everyone : everyone.where("account.id", "=", id)).execute();

  const users = new Map<string, LocalUser & { groups: string[] }>();
  for (const { group, ...columns } of rows) {
    const user = users.get(columns.id) ?? { ...columns, groups: [] };
    users.set(user.id, user);
    if (group !== null) {
      user.groups.push(group);
    }
  }
  return [...users.values()];
}

type Kind = "user" | "group";

function updateUser(store: Store, name: string, change: Partial<UserRow>): Promise<void> {
  return store.write(locks, async (transaction, announce) => {
    const id = await requireId(transaction, "user", name);
    await transaction.updateTable("local_users").set(change).where("id", "=", id).execute();
    if (change.password_hash !== undefined || change.active === 0) {
      await removeSignIns(transaction, announce, { caller_id: `local:${id}` });
    }
    announce(localUsersTopic, id);
  });
}

async function newRow(
  queries: Queries,
  kind: Kind,
  name: string,
): Promise<Pick<UserRow, "id" | "name" | "folded_name">> {
  if (name === "" || name.length > maxNameLength || name !== name.trim() || /\p{C}/u.test(name)) {
    const rule = `1 to ${maxNameLength} visible characters, and no space at either end`;
    throw new Fault("bad_request", `A local ${kind}'s name needs ${rule}.`);
  }
  if ((await findId(queries, kind, name)) !== undefined) {
    throw new Fault("bad_request", `There is already a local ${kind} "${name}". Choose another name.`);
  }
  return { id: randomUUID(), name, folded_name: foldName(name) };
}

async function findId(queries: Queries, kind: Kind, name: string): Promise<string | undefined> {
  const row = await queries
    .selectFrom(kind === "user" ? "local_users" : "local_groups")
    .select("id")
    .where("folded_name", "=", foldName(name))
    .executeTakeFirst();
  return row?.id;
}

async function requireId(queries: Queries, kind: Kind, name: string): Promise<string> {
  const id = await findId(queries, kind, name);
  if (id === undefined) {
    throw new Fault("not_found", `There is no local ${kind} "${name}". Check the name, or create it first.`);
  }
  return id;
}
