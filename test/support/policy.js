import { createAccess } from "../../src/access/access.ts";
import { foldName, subjectKey } from "../../src/policy/caller.ts";

const keyOf = ({ type, name }) => subjectKey(type, "ldap", foldName(name));

/** A directory user in these groups. */
export function callerIn(groups, name = "alice") {
  const subjects = [keyOf({ type: "user", name }), ...groups.map((group) => keyOf({ type: "group", name: group }))];
  return { id: `ldap:${name}`, source: "ldap", name, publisherName: name, groups, subjects };
}

/** What a caller holds under an `Authorization` section, in a directory where every name exists. */
export async function grantsUnder(authorization, caller) {
  const resolver = { sourceOf: () => "ldap", resolve: async (subject) => ({ key: keyOf(subject) }) };
  const access = createAccess({ Compatibility: "9.2", CacheLifeTimeInMinutes: 5, ...authorization }, resolver, console);
  await access.readyFor(caller);
  return access.assignments.grantsOf(caller);
}
