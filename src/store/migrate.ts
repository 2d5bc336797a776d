import { sql } from "kysely";
import type { Database } from "./database.ts";
import { ownershipAndLocalUsers } from "./migrations/1-ownership-and-local-users.ts";
import { signIns } from "./migrations/2-sign-ins.ts";
import { teams } from "./migrations/3-teams.ts";

/** Migration N makes format N. A released one never changes; a new one goes at the end. */
const migrations: readonly (readonly string[])[] = [ownershipAndLocalUsers, signIns, teams];

/** The format that this release writes. */
export const storeFormat: number = migrations.length;

function refuseNewerFormat(format: number): void {
  if (format > storeFormat) {
    throw new Error(
      `it has format ${format}, and this release knows formats up to ${storeFormat}. ` +
        "It was left untouched: run the newer release of Rolegate, or restore a backup",
    );
  }
}

/** A store that is sound, but that `rolegate serve` has yet to upgrade. */
export class OlderFormatError extends Error {
  constructor(format: number) {
    super(
      `it has the older format ${format}, and this release reads format ${storeFormat}. ` +
        "It was left untouched: rolegate serve upgrades it when it starts",
    );
    this.name = "OlderFormatError";
  }
}

/** Throws unless the store has the format of this release. It writes nothing. */
export async function requireCurrentFormat({ queries }: Database): Promise<void> {
  const tables = await queries.introspection.getTables();
  const row = tables.some(({ name }) => name === "store_format")
    ? await queries.selectFrom("store_format").select("version").executeTakeFirst()
    : undefined;
  const format = row?.version ?? 0;
  refuseNewerFormat(format);
  if (format < storeFormat) {
    throw new OlderFormatError(format);
  }
}

/** Brings a store to `target` in one transaction, so that a crash leaves it in its old format or its new one. */
export async function migrate(database: Database, target: number = storeFormat): Promise<void> {
  await database.transaction(["migrations"], async (transaction) => {
    await sql`create table if not exists store_format (version integer not null)`.execute(transaction);
    const row = await transaction.selectFrom("store_format").select("version").executeTakeFirst();
    const current = row?.version ?? 0;
    refuseNewerFormat(current);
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
