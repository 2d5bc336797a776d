import { Fault } from "../policy/refusal.ts";
import type { Database, Queries } from "./database.ts";
import { migrate, requireCurrentFormat } from "./migrate.ts";
import { openSqlite } from "./sqlite.ts";

/** A copy in memory of some part of the store, from which requests are decided without waiting. */
export interface Mirror {
  /** Reads one entry again. */
  reload(queries: Queries, key: string): Promise<void>;
  /** Reads everything again. */
  reloadAll(queries: Queries): Promise<void>;
}

/** Names an entry that a transaction has changed, so that the mirrors of its topic read it again. */
export type Announce = (topic: string, key: string) => void;

/** Rolegate's own data. A database that fails gives a `store_unavailable` fault. */
export interface Store {
  /** Whether other replicas may be serving the same backend from it. */
  readonly isShared: boolean;
  /** Whether every write would fail. */
  readonly isReadOnly: boolean;
  read<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result>;
  /** Runs `work` atomically under `locks`. By the time it resolves, this process's mirrors show what it announced. */
  write<Result>(
    locks: readonly string[],
    work: (transaction: Queries, announce: Announce) => Promise<Result>,
  ): Promise<Result>;
  /** Loads a mirror, and keeps it current. */
  mirror(topic: string, mirror: Mirror): Promise<void>;
  close(): Promise<void>;
}

/** How to open a store. */
export interface StoreOptions {
  /** Creates, migrates and writes nothing. A store that would need migrating gives an `OlderFormatError`. */
  readonly readOnly?: boolean;
}

/** Opens and migrates the store at `sqlite:PATH`. */
export async function openStore(url: string, { readOnly = false }: StoreOptions = {}): Promise<Store> {
  const database = openSqlite(url.replace(/^sqlite:/, ""), readOnly);
  try {
    await (readOnly ? requireCurrentFormat(database) : migrate(database));
  } catch (error) {
    await database.close();
    throw error;
  }
  return storeOn(database, readOnly);
}

function storeOn(database: Database, isReadOnly: boolean): Store {
  const mirrors: { topic: string; mirror: Mirror }[] = [];
  let reloads: Promise<unknown> = Promise.resolve();

  /** Reloads run one after another, so that an older reading never replaces a newer one. */
  function inTurn(reload: () => Promise<void>): Promise<void> {
    const done = reloads.then(reload);
    reloads = done.catch(() => undefined);
    return done;
  }

  async function reloadEntries(changes: readonly [topic: string, key: string][]): Promise<void> {
    for (const [topic, key] of changes) {
      for (const entry of mirrors.filter((candidate) => candidate.topic === topic)) {
        await entry.mirror.reload(database.queries, key);
      }
    }
  }

  return {
    isShared: database.isShared,
    isReadOnly,
    read: (work) => guarded(() => work(database.queries)),
    write: (locks, work) =>
      guarded(async () => {
        const changes: [string, string][] = [];
        const result = await database.transaction(locks, (transaction) =>
          work(transaction, (topic, key) => changes.push([topic, key])),
        );
        await inTurn(() => reloadEntries(changes));
        return result;
      }),
    mirror: (topic, mirror) => {
      mirrors.push({ topic, mirror });
      return guarded(() => inTurn(() => mirror.reloadAll(database.queries)));
    },
    close: () => database.close(),
  };
}

async function guarded<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof Fault) {
      throw cause;
    }
    throw new Fault("store_unavailable", "Rolegate cannot use its store just now. Try again shortly.", { cause });
  }
}
