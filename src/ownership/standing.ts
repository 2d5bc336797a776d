import type { Resource, Standing } from "../policy/need.ts";
import { type Entry, entriesNear, type Family } from "./family.ts";
import { isPartOf, isSameItem, type NameRule } from "./names.ts";

/** What the records, and the backend if it was asked, say about one resource. */
export interface Facts {
  readonly owner: Standing["owner"];
  /** The publisher's name, for people to read. */
  readonly ownerName?: string;
  readonly exists: boolean;
  readonly nameExists: boolean;
  readonly workspaceOnRecord: string | undefined;
  /** That record is of another spelling, which the backend may or may not take for this name. */
  readonly isRespelt?: boolean;
}

/** What is known beside the records. */
export interface Evidence {
  readonly names: NameRule;
  readonly callerId: string;
  /** What the backend holds, each with the owner that it vouches for. A record outranks it. */
  readonly held: readonly Entry[];
  /** The caller's own claims that lapsed before this time are passed over, so that they can try again. */
  readonly now: number;
}

const unheardOf: Facts = { owner: "nobody", exists: false, nameExists: false, workspaceOnRecord: undefined };

/** Works out whose a resource is. A whole name is the caller's only if the name and every version are. */
export function factsAbout(resource: Resource, family: Family, evidence: Evidence): Facts {
  const { names, callerId, held, now } = evidence;
  if (family.entries.length === 0 && held.length === 0) {
    return unheardOf;
  }
  const counts = (entry: Entry): boolean =>
    entry.claim === undefined || entry.owner !== callerId || entry.claim.heldUntil > now;
  const isRecorded = (item: Entry): boolean =>
    entriesNear(family, item.version).some((entry) => counts(entry) && isSameItem(entry, item, names.surelySame));

  const nearby = resource.version === undefined ? family.entries : entriesNear(family, resource.version);
  const parts = [
    ...nearby.filter((entry) => counts(entry) && isPartOf(entry, resource, names.mayBeSame)),
    ...held.filter((item) => isPartOf(item, resource, names.mayBeSame) && !isRecorded(item)),
  ];
  const nameEntries = entriesNear(family, undefined).filter(
    (entry) => entry.version === undefined && counts(entry) && names.mayBeSame(entry.name, resource.name),
  );
  const isOwnSpelling = (entry: Entry): boolean => names.surelySame(entry.name, resource.name);
  const placing = nameEntries.find(isOwnSpelling) ?? nameEntries.find((entry) => entry.workspace !== null);

  return {
    owner: ownerOf(resource, parts, evidence),
    ownerName: parts.find((part) => isSameItem(part, resource, names.surelySame))?.ownerName ?? undefined,
    exists: parts.length > 0,
    nameExists:
      parts.length > 0 || nameEntries.length > 0 || held.some((item) => names.mayBeSame(item.name, resource.name)),
    workspaceOnRecord: placing?.workspace ?? undefined,
    isRespelt: placing !== undefined && !isOwnSpelling(placing),
  };
}

function ownerOf(resource: Resource, parts: readonly Entry[], { names, callerId }: Evidence): Standing["owner"] {
  if (parts.some((part) => part.owner !== null && part.owner !== callerId)) {
    return "other";
  }
  const isNamed = parts.some((part) => isSameItem(part, resource, names.surelySame));
  return isNamed && parts.every((part) => part.owner === callerId) ? "caller" : "nobody";
}
