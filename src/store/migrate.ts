import { sql } from "kysely";
import type { Database, Queries } from "./database.ts";
import { ownershipAndLocalUsers } from "./migrations/1-ownership-and-local-users.ts";
import { signIns } from "./migrations/2-sign-ins.ts";
import { teams } from "./migrations/3-teams.ts";
import { browserSignIns } from "./migrations/4-browser-sign-ins.ts";

/** Migration N makes format N. A released one never changes; a new one goes at the end. */
const migrations: readonly (readonly string[])[] = [ownershipAndLocalUsers, signIns, teams, browserSignIns];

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
export async function requireCurrentFormat({ queries, tables }: Database): Promise<void> {
  const row = (await tables(queries)).includes("store_format")
    ? await queries.selectFrom("store_format").select("version").executeTakeFirst()
    : undefined;
  const format = row?.version ?? 0;
  refuseNewerFormat(format);
  if (format < storeFormat) {
    throw new OlderFormatError(format);
  }
}

/** The lock under which replicas that start together migrate one after another. */
export const migrationLock = "migrations";

/** Brings a store to `target` in one transaction, so that a crash leaves it in its old format or its new one. */
export function migrate(database: Database, target: number = storeFormat): Promise<void> {
  return database.transaction([migrationLock], (transaction) => migrateWithin(database, transaction, target));
}

/** Migrates as part of a transaction that holds `migrationLock`. */
export async function migrateWithin(
  { ownMigrations }: Database,
  transaction: Queries,
  target: number = storeFormat,
): Promise<void> {
  await sql`create table if not exists store_format (version integer not null)`.execute(transaction);
  const row = await transaction.selectFrom("store_format").select("version").executeTakeFirst();
  const current = row?.version ?? 0;
  refuseNewerFormat(current);
  if (current >= target) {
    return;
  }
  const steps = migrations.map((statements, index) => [...statements, ...(ownMigrations?.[index + 1] ?? [])]);
  for (const statement of steps.slice(current, target).flat()) {
    await sql.raw(statement).execute(transaction);
  }
  await transaction.deleteFrom("store_format").execute();
  await transaction.insertInto("store_format").values({ version: target }).execute();
}
