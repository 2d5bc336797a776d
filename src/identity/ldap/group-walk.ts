import type { Client, Entry, Filter } from "ldapts";
import { isWithin, namingValue, normalizeDn } from "./distinguished-name.ts";
import { textsOf, valuesOf } from "./entry.ts";
import { allOf, anyOf, equals, hasAny, isGroup, ofClass } from "./filters.ts";
import { groupDisplayName } from "./group-name.ts";
import { noAttributes, readEntry, sample, searchAll } from "./search.ts";
import { principalValue } from "./users.ts";

/** A group that a user is in. */
export interface Group {
  /** The normalised DN. */
  readonly id: string;
  readonly name: string;
}

/** The attributes of a user that the walk starts from. */
export const membershipAttributes: readonly string[] = ["uid", "gidNumber", "memberOf"];

const attributes = ["cn", "memberOf"];
const membersPerSearch = 100;

function searchGroups(client: Client, base: string, terms: Filter[]): Promise<Entry[]> {
  return searchAll(client, { base, filter: allOf([isGroup, anyOf(terms)]), attributes });
}

async function posixGroupsOf(client: Client, base: string, user: Entry): Promise<Entry[]> {
  const principal = principalValue(user, "uid");
  const logins = principal === undefined ? valuesOf(user, "uid") : [principal];
  const terms = [
    ...logins.map((login) => equals("memberUid", login)),
    ...valuesOf(user, "gidNumber").map((number) => allOf([ofClass("posixGroup"), equals("gidNumber", number)])),
  ];
  return terms.length === 0 ? [] : searchGroups(client, base, terms);
}

/** `memberOf` can be stale, so it is believed only of a group whose own list of members cannot be seen. */
async function readIfMembersHidden(client: Client, dn: string): Promise<Entry | undefined> {
  const listed = await readEntry(client, { base: dn, filter: hasAny("member", "uniqueMember"), attributes });
  return listed === undefined ? readEntry(client, { base: dn, filter: isGroup, attributes }) : undefined;
}

async function parentsOf(client: Client, base: string, members: Entry[]): Promise<Entry[]> {
  let parents: Entry[] = [];
  for (let start = 0; start < members.length; start += membersPerSearch) {
    const batch = members.slice(start, start + membersPerSearch);
    const terms = batch.flatMap(({ dn }) => [equals("member", dn), equals("uniqueMember", dn)]);
    parents = parents.concat(await searchGroups(client, base, terms));
  }
  const found = new Set(parents.map(({ dn }) => normalizeDn(dn)));
  for (const dn of new Set(members.flatMap((member) => valuesOf(member, "memberOf").map(String)))) {
    const isMissing = !found.has(normalizeDn(dn)) && isWithin(dn, base);
    const parent = isMissing ? await readIfMembersHidden(client, dn) : undefined;
    if (parent !== undefined) {
      parents.push(parent);
    }
  }
  return parents;
}

/** An access rule that hides members gives empty answers and no error, which must not pass for "no groups". */
async function assertMembersVisible(client: Client, base: string): Promise<void> {
  async function exists(filter: Filter): Promise<boolean> {
    const entries = await sample(client, { base, filter, attributes: noAttributes }, 1);
    return entries.length > 0;
  }
  const mustHaveMembers = ofClass("groupOfNames", "groupOfUniqueNames");
  if ((await exists(mustHaveMembers)) && !(await exists(hasAny("member", "uniqueMember", "memberOf")))) {
    const remedy = "Set QueryUserDn to an account that may read member and uniqueMember.";
    throw new Error(`The directory hides the members of the groups below ${base}. ${remedy}`);
  }
}

function nameOf(group: Entry): string {
  return namingValue(group.dn, "cn") ?? textsOf(group, "cn").sort()[0] ?? groupDisplayName(group.dn);
}

/** Every group below `base` that holds the user, directly or through other groups. */
export async function walkGroups(client: Client, base: string, user: Entry): Promise<Group[]> {
  const direct = await parentsOf(client, base, [user]);
  if (direct.length === 0) {
    await assertMembersVisible(client, base);
  }
  const groups = new Map<string, Group>();
  let level = direct.concat(await posixGroupsOf(client, base, user));
  while (level.length > 0) {
    const unseen: Entry[] = [];
    for (const entry of level) {
      const id = normalizeDn(entry.dn);
      if (!groups.has(id)) {
        groups.set(id, { id, name: nameOf(entry) });
        unseen.push(entry);
      }
    }
    level = await parentsOf(client, base, unseen);
  }
  return [...groups.values()];
}
