import { sql } from "kysely";
import type { Settings } from "../../config/settings.ts";
import { openDatabase, whenReachable } from "../../store/connect.ts";
import type { Database } from "../../store/database.ts";
import { OlderFormatError, storeFormat } from "../../store/migrate.ts";
import { parsePostgresUrl } from "../../store/postgres-address.ts";
import { openStore } from "../../store/store.ts";
import { storeOptionsOf } from "../wiring/store.ts";
import { causeOf, failed, ok, warning } from "./finding.ts";
import type { StoreCheck } from "./store.ts";

/** Tests a PostgreSQL store, and writes nothing to it. */
export async function checkPostgres(settings: Settings["Store"]): Promise<StoreCheck> {
  const options = storeOptionsOf(settings);
  let what = "Store";
  try {
    const { host, port, database: name } = parsePostgresUrl(settings.Url, options);
    what = `Store ${host}:${port}/${name}`;
    const database = await openDatabase(settings.Url, options);
    const state = await whenReachable(() => inspect(database), 0).finally(() => database.close());
    if (state === "forbidden") {
      return { finding: failed(what, "Cannot be written to. Connect to the primary, as the owner of the database.") };
    }
    if (state === "empty") {
      const message = "Has no tables yet; rolegate serve can create them.";
      return { finding: ok(what, message), store: await openStore("sqlite::memory:") };
    }
    const store = await openStore(settings.Url, storeOptionsOf(settings, { readOnly: true }));
    return { finding: ok(what, `Has format ${storeFormat}, may be written to, and delivers notifications.`), store };
  } catch (error) {
    if (error instanceof OlderFormatError) {
      return { finding: warning(what, `May be written to, but ${causeOf(error)}`) };
    }
    return { finding: failed(what, `Cannot be opened: ${causeOf(error)} Check Store.Url, and that PostgreSQL runs.`) };
  }
}

async function inspect({ queries, tables, openFeed }: Database): Promise<"forbidden" | "empty" | "in use"> {
  const isEmpty = !(await tables(queries)).includes("store_format");
  const privilege = isEmpty
    ? sql`has_schema_privilege(current_schema(), 'create')`
    : sql`has_table_privilege('store_format', 'insert')`;
  const { rows } = await sql<{ writable: boolean | null }>`
    select ${privilege} and current_setting('transaction_read_only') = 'off' as writable`.execute(queries);
  if (!rows[0]?.writable) {
    return "forbidden";
  }
  const feed = openFeed?.(() => undefined);
  await feed?.poll().finally(() => feed.close());
  return isEmpty ? "empty" : "in use";
}
