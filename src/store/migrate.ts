import { sql } from "kysely";
import type { Database } from "./database.ts";
import { ownershipAndLocalUsers } from "./migrations/1-ownership-and-local-users.ts";

/** Migration N makes format N. A released one never changes; a new one goes at the end. */
const migrations: readonly (readonly string[])[] = [ownershipAndLocalUsers];

/** The format that this release writes. */
export const storeFormat: number = migrations.length;

/** Brings a store to `target` in one transaction, so that a crash leaves it in its old format or its new one. */
export async function migrate(database: Database, target: number = storeFormat): Promise<void> {
  await database.transaction(["migrations"], async (transaction) => {
    await sql`create table if not exists store_format (version integer not null)`.execute(transaction);
    const row = await transaction.selectFrom("store_format").select("version").executeTakeFirst();
    const current = row?.version ?? 0;
    if (current > storeFormat) {
      throw new Error(
        `it has format ${current}, and this release knows formats up to ${storeFormat}. ` +
          "It was left untouched: run the newer release of Rolegate, or restore a backup",
      );
    }
    if (current >= target) {
      return;
    }
    for (const statement of migrations.slice(current, target).flat()) {
      await sql.raw(statement).execute(transaction);
    }
    await transaction.deleteFrom("store_format").execute();
    await transaction.insertInto("store_format").values({ version: target }).execute();
  });
}
