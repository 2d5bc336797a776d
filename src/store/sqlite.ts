import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import Sqlite from "better-sqlite3";
import { Kysely, SqliteDialect, sql } from "kysely";
import type { Database } from "./database.ts";
import type { Tables } from "./tables.ts";

/** Opens a SQLite file, or `:memory:`. A new file is readable by its owner alone, since it holds password hashes. */
export function openSqlite(path: string, readOnly = false): Database {
  if (path !== ":memory:" && !readOnly) {
    mkdirSync(dirname(path), { recursive: true });
    closeSync(openSync(path, "a", 0o600));
  }
  // The driver is synchronous: waiting for another process's lock stalls every request, so the wait is short.
  const file = new Sqlite(path, { timeout: 1000, readonly: readOnly });
  if (!readOnly) {
    file.pragma("journal_mode = WAL");
  }
  // A claim must be on disk before its request is forwarded.
  file.pragma("synchronous = FULL");
  file.pragma("foreign_keys = ON");
  const queries = new Kysely<Tables>({ dialect: new SqliteDialect({ database: file }) });

  return {
    queries,
    isShared: false,
    // SQLite has one writer at a time, which covers every lock.
    transaction: (_locks, work) =>
      queries.connection().execute(async (connection) => {
        await sql`begin immediate`.execute(connection);
        try {
          const result = await work(connection);
          await sql`commit`.execute(connection);
          return result;
        } finally {
          if (file.inTransaction) {
            await sql`rollback`.execute(connection);
          }
        }
      }),
    close: async () => {
      await queries.destroy();
      file.close();
    },
  };
}
