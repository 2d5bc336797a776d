import { looseName } from "../policy/caller.ts";
import type { RecordRow } from "../store/resources.ts";
import type { ClaimRow } from "../store/tables.ts";
import type { Change, Claim } from "./change.ts";
import { familyKey, type Named } from "./names.ts";

/** A name or a version, with its owner. */
export interface Entry extends Named {
  /** A caller's id, or null for nobody. */
  readonly owner: string | null;
  readonly ownerName: string | null;
  /** Kept on a name's entry alone. */
  readonly workspace: string | null;
  /** Present while the entry is only claimed. */
  readonly claim?: Claim;
}

/** All that is on record for the spellings of one name. */
export interface Family {
  readonly entries: readonly Entry[];
  readonly claims: readonly Claim[];
}

export const emptyFamily: Family = { entries: [], claims: [] };

/** Builds a family from its rows. What is claimed counts as its claimant's until the claim is released. */
export function familyFromRows(key: string, records: readonly RecordRow[], claimRows: readonly ClaimRow[]): Family {
  const entries = records.map(
    (row): Entry => ({
      name: row.name,
      version: row.version === "" ? undefined : row.version,
      owner: row.owner,
      ownerName: row.owner_name,
      workspace: row.workspace,
    }),
  );
  if (claimRows.length === 0) {
    return { entries, claims: emptyFamily.claims };
  }
  const claims = claimRows.map((row) => ({
    id: row.id,
    heldUntil: Number(row.held_until),
    change: JSON.parse(row.change) as Change,
  }));
  return { entries: [...entries, ...claims.flatMap((claim) => claimedEntries(key, claim))], claims };
}

function claimedEntries(key: string, claim: Claim): Entry[] {
  const { effect, resource, renameTo, isNewName, callerId, callerName, workspace } = claim.change;
  const claimed = { owner: callerId, ownerName: callerName, workspace, claim };
  if (renameTo !== undefined && familyKey({ kind: resource.kind, name: renameTo }) === key) {
    return [{ ...claimed, name: renameTo }];
  }
  if (effect !== "create") {
    return [];
  }
  const name = isNewName ? [{ ...claimed, name: resource.name }] : [];
  const version = resource.version === undefined ? [] : [{ ...claimed, ...resource }];
  return [...name, ...version];
}

const indexes = new WeakMap<Family, Map<string | undefined, Entry[]>>();

/** The entries that may be the given version, or with undefined the name itself. It may hold others too. */
export function entriesNear(family: Family, version: string | undefined): readonly Entry[] {
  if (family.entries.length <= 8) {
    return family.entries;
  }
  let index = indexes.get(family);
  if (index === undefined) {
    index = new Map();
    for (const entry of family.entries) {
      const key = entry.version && looseName(entry.version);
      index.set(key, [...(index.get(key) ?? []), entry]);
    }
    indexes.set(family, index);
  }
  return index.get(version && looseName(version)) ?? [];
}
