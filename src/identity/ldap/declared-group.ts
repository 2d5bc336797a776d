import type { Client, Entry } from "ldapts";
import { subjectKey } from "../../policy/caller.ts";
import type { Resolution } from "../contract.ts";
import { isWithin, normalizeDn } from "./distinguished-name.ts";
import { allOf, equals, isGroup } from "./filters.ts";
import { groupDisplayName, isFullDn } from "./group-name.ts";
import { noAttributes, readEntry, searchAll } from "./search.ts";

async function findCandidates(client: Client, base: string, written: string): Promise<Entry[]> {
  if (isFullDn(written)) {
    const group = await readEntry(client, { base: written, filter: isGroup, attributes: noAttributes });
    // The walk stays below the base, so a group elsewhere would never have a member.
    return group !== undefined && isWithin(group.dn, base) ? [group] : [];
  }
  const filter = allOf([isGroup, equals("cn", groupDisplayName(written))]);
  return searchAll(client, { base, filter, attributes: noAttributes });
}

/** The key of the one group below `base` that is written this way, or why there is not exactly one. */
export async function resolveDeclaredGroup(client: Client, base: string, written: string): Promise<Resolution> {
  const [group, ...others] = await findCandidates(client, base, written);
  if (group === undefined) {
    return {
      problem: `The directory has no group "${written}" below ${base}. Check its spelling and GroupSearchBase.`,
    };
  }
  if (others.length > 0) {
    const names = [group, ...others].map(({ dn }) => `"${dn}"`).join(", ");
    return { problem: `Several groups are named "${written}": ${names}. Write the full DN of the one you mean.` };
  }
  return { key: subjectKey("group", "ldap", normalizeDn(group.dn)) };
}
