import { createHash } from "node:crypto";
import { sql } from "kysely";
import type { Database, Queries } from "./database.ts";
import type { PostgresAddress } from "./postgres-address.ts";
import { clientConfig, openPool, type Patience } from "./postgres-connection.ts";
import { openPostgresFeed } from "./postgres-feed.ts";
import { changesChannel, encodeChanges } from "./postgres-notices.ts";

const patiences = {
  requests: { lockInMs: 3000, statementInMs: 4000, silenceInMs: 5000 },
  maintenance: { lockInMs: 120_000, statementInMs: 120_000, silenceInMs: 125_000 },
} as const satisfies Record<string, Patience>;

/** Reading a large table may take long, as long as rows keep coming. */
const mirrorPatience: Patience = { ...patiences.requests, statementInMs: 120_000 };

/**
 * Until it has statistics, as after a copy or a restore, PostgreSQL would sort a whole table for each page of it.
 * It makes any sort that remains look costly enough to be compiled, hence the second setting.
 */
const followIndexes = "set enable_sort = off; set jit = off";

const mostConnections = 8;

/** Keeps our advisory locks apart from those of other programs. It spells "rlgt". */
const lockClass = 0x726c6774;

/** The server's lock table is small, and an import names thousands of locks, so names share this many. */
const lockCount = 1024;

/**
 * An index entry may take 2,704 bytes, and that of a record holds its backend, family, name and version. A name that
 * leaves no room for a version is refused with its claim, since afterwards the backend would already have it.
 */
const recordsFit = `alter table claims add constraint record_fits check (
  octet_length(backend) + octet_length(family)
    + greatest(octet_length(change::json #>> '{resource,name}'), octet_length(change::json ->> 'renameTo')) <= 1600
)`;

/** Opens a PostgreSQL database, without connecting yet. Migrating and copying are `maintenance`. */
export function openPostgres(given: PostgresAddress, use: keyof typeof patiences, readOnly = false): Database {
  const address = readOnly
    ? { ...given, options: `${given.options ?? ""} -c default_transaction_read_only=on` }
    : given;
  const patience = patiences[use];
  const config = clientConfig(address, patience);
  const queries = openPool(config, patience, mostConnections);
  const mirrorQueries = openPool(clientConfig(address, mirrorPatience), mirrorPatience, 1, followIndexes);

  return {
    queries,
    mirrorQueries,
    isShared: true,
    ownMigrations: { 1: [recordsFit] },
    transaction: (locks, work) =>
      queries
        .transaction()
        // Whatever the server's default, what is read under a lock must show what its last holder wrote.
        .setIsolationLevel("read committed")
        .execute(async (transaction) => {
          await takeLocks(transaction, locks);
          return work(transaction);
        }),
    async publish(transaction, changes) {
      const payloads = encodeChanges(changes);
      await sql`select pg_notify(${changesChannel}, payload) from unnest(${payloads}::text[]) payload`.execute(
        transaction,
      );
    },
    openFeed: (onChange) => openPostgresFeed(config, mirrorQueries, onChange),
    async tables(on) {
      const { rows } = await sql<{ name: string }>`
        select tablename as name from pg_tables where schemaname = current_schema()`.execute(on);
      return rows.map(({ name }) => name);
    },
    async close() {
      await Promise.all([queries.destroy(), mirrorQueries.destroy()]);
    },
  };
}

/** In ascending order, so that two transactions never wait for each other. */
async function takeLocks(transaction: Queries, locks: readonly string[]): Promise<void> {
  const numbers = new Set(locks.map((name) => createHash("sha256").update(name).digest().readUInt32BE() % lockCount));
  const ascending = [...numbers].sort((first, second) => first - second);
  if (ascending.length > 0) {
    await sql`select pg_advisory_xact_lock(${lockClass}, number) from unnest(${ascending}::int[]) number`.execute(
      transaction,
    );
  }
}
