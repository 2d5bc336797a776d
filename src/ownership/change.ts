import type { Resource } from "../policy/need.ts";
import { familyKey, isPartOf, type NameRule } from "./names.ts";

/** What an allowed request will do to the records if the backend succeeds. It is stored as JSON in its claim. */
export interface Change {
  readonly effect: "create" | "update" | "remove" | "rename";
  readonly resource: Resource;
  readonly callerId: string;
  readonly callerName: string;
  /** The workspace to put on record for a new name. */
  readonly workspace: string | null;
  /** For a create: the name is new to the backend, so the caller will own it too. */
  readonly isNewName?: boolean;
  /** For a create whose version the backend chooses: the versions that it held before. */
  readonly versionsBefore?: readonly string[];
  /** For a rename: the new name. */
  readonly renameTo?: string;
}

/** A change whose outcome is not yet on record. */
export interface Claim {
  readonly id: string;
  /** Past this time nobody is waiting for the backend's answer, and the claim must be settled by asking. */
  readonly heldUntil: number;
  readonly change: Change;
}

/** The resources that a change touches: one, or two for a rename. */
export function resourcesOf({ resource, renameTo }: Change): Resource[] {
  return renameTo === undefined ? [resource] : [resource, { kind: resource.kind, name: renameTo }];
}

/** The families in which a change has a claim. */
export function familiesOf(change: Change): string[] {
  return [...new Set(resourcesOf(change).map(familyKey))];
}

/**
 * Whether two changes must wait for each other. Updates need not, but they do hold off a delete: otherwise a slow
 * update could land on what someone else has published in the meantime.
 */
export function conflicts(first: Change, second: Change, names: NameRule): boolean {
  if (first.effect === "update" && second.effect === "update") {
    return false;
  }
  return footprint(first).some((mine) =>
    footprint(second).some(
      (theirs) =>
        mine.kind === theirs.kind &&
        (isPartOf(mine, theirs, names.mayBeSame) || isPartOf(theirs, mine, names.mayBeSame)),
    ),
  );
}

/** Creating a name claims all of it, since its first publisher decides its owner and workspace. */
function footprint(change: Change): Resource[] {
  return change.isNewName ? [{ kind: change.resource.kind, name: change.resource.name }] : resourcesOf(change);
}
