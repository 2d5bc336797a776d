import type { Kysely } from "kysely";
import type { Tables } from "./tables.ts";

/** Something to run queries on: the whole database, or one transaction. */
export type Queries = Kysely<Tables>;

/** What has changed: for each topic its keys, or `"all"` of them. */
export type Changes = ReadonlyMap<string, ReadonlySet<string> | "all">;

/** How a process learns what the others have written. */
export interface Feed {
  /** Resolves once all that was committed before the call has been reported. After a failure it may be called again. */
  poll(): Promise<void>;
  close(): void;
}

/** Whom a feed reports to. `"everything"` means that it cannot tell what has changed. */
export type OnChange = (changes: Changes | "everything") => void;

/** What a kind of database must do for the store. */
export interface Database {
  readonly queries: Queries;
  /** For mirrors alone, so that a revocation never queues behind writers. */
  readonly mirrorQueries: Queries;
  /** Whether several replicas may serve one backend from it. */
  readonly isShared: boolean;
  /** Statements that only this kind of database needs, by the format whose migration they follow. */
  readonly ownMigrations?: Readonly<Record<number, readonly string[]>>;
  /** Runs `work` atomically, while no other transaction holds any of `locks`. */
  transaction<Result>(locks: readonly string[], work: (transaction: Queries) => Promise<Result>): Promise<Result>;
  /** Has the feeds report `changes` if the transaction commits. */
  publish(transaction: Queries, changes: Changes | "everything"): Promise<void>;
  /** Absent where no other process can write. */
  openFeed?(onChange: OnChange): Feed;
  /** The names of the tables. */
  tables(queries: Queries): Promise<string[]>;
  close(): Promise<void>;
}
