import type { Kysely } from "kysely";
import type { Tables } from "./tables.ts";

/** Something to run queries on: the whole database, or one transaction. */
export type Queries = Kysely<Tables>;

/** What a kind of database must do for the store. */
export interface Database {
  readonly queries: Queries;
  /** Whether several replicas may serve one backend from it. */
  readonly isShared: boolean;
  /** Runs `work` atomically, while no other transaction holds any of `locks`. */
  transaction<Result>(locks: readonly string[], work: (transaction: Queries) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}
