import type { Queries } from "./database.ts";
import type { ClaimRow, ResourceRow } from "./tables.ts";

/** What identifies one ownership record within a backend. */
export type RecordKey = Pick<ResourceRow, "family" | "name" | "version">;

/** The ownership records and open claims of one backend, or of one family of names in it. */
export async function readOwnership(
  queries: Queries,
  backend: string,
  family?: string,
): Promise<{ records: ResourceRow[]; claims: ClaimRow[] }> {
  const where = family === undefined ? { backend } : { backend, family };
  // Claims are read first: one that is confirmed between the two queries then shows twice, instead of not at all.
  const claims = await queries
    .selectFrom("claims")
    .selectAll()
    .where((row) => row.and(where))
    .execute();
  const records = await queries
    .selectFrom("resources")
    .selectAll()
    .where((row) => row.and(where))
    .execute();
  return { records, claims };
}

/** Adds a record, unless there is one already. */
export async function addRecord(transaction: Queries, record: ResourceRow): Promise<void> {
  await transaction
    .insertInto("resources")
    .values(record)
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** Removes one record. */
export async function removeRecord(transaction: Queries, backend: string, key: RecordKey): Promise<void> {
  await transaction
    .deleteFrom("resources")
    .where((row) => row.and({ backend, family: key.family, name: key.name, version: key.version }))
    .execute();
}

/** Stores the rows of a claim. */
export async function addClaim(transaction: Queries, rows: readonly ClaimRow[]): Promise<void> {
  await transaction.insertInto("claims").values(rows).execute();
}

/** Removes a claim, and says whether it was still there. */
export async function removeClaim(transaction: Queries, id: string): Promise<boolean> {
  const result = await transaction.deleteFrom("claims").where("id", "=", id).executeTakeFirst();
  return result.numDeletedRows > 0n;
}

/** Sets until when a claim is held. */
export async function holdClaim(transaction: Queries, id: string, heldUntil: number): Promise<void> {
  await transaction.updateTable("claims").set({ held_until: heldUntil }).where("id", "=", id).execute();
}
