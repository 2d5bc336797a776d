import type { Queries } from "../store/database.ts";
import { readOwnership } from "../store/resources.ts";
import type { Announce, Store } from "../store/store.ts";
import type { Claim } from "./change.ts";
import { emptyFamily, type Family, familyFromRows } from "./family.ts";
import { readAllFamilies } from "./full-read.ts";

/** One backend's ownership records: in memory for deciding, and in the store for changing. */
export interface Records {
  readonly backendName: string;
  /** From memory. */
  family(key: string): Family;
  /** From memory: the keys of all families. */
  keys(): string[];
  /** From memory: every claim whose outcome is not yet on record. */
  openClaims(): Claim[];
  /** Runs `work`, adding to `seen` every claim that is open in these families at any time meanwhile. */
  watch<Result>(keys: readonly string[], work: (seen: ReadonlyMap<string, Claim>) => Promise<Result>): Promise<Result>;
  /** Runs `work` while no one else changes these families, giving it their state in the store. */
  change<Result>(
    keys: readonly string[],
    work: (transaction: Queries, family: (key: string) => Family, announce: Announce) => Promise<Result>,
    otherLocks?: readonly string[],
  ): Promise<Result>;
}

/** Loads a backend's records, and keeps them current. */
export async function openRecords(store: Store, backendName: string): Promise<Records> {
  const topic = `resources:${backendName}`;
  let families = new Map<string, Family>();
  let claimed = new Set<string>();
  const watchers = new Set<(key: string, family: Family) => void>();

  async function readFamily(queries: Queries, key: string): Promise<Family> {
    const { records, claims } = await readOwnership(queries, backendName, key);
    return familyFromRows(key, records, claims);
  }

  function remember(key: string, family: Family): void {
    for (const notice of watchers) {
      notice(key, family);
    }
    if (family.entries.length + family.claims.length === 0) {
      families.delete(key);
    } else {
      families.set(key, family);
    }
    if (family.claims.length === 0) {
      claimed.delete(key);
    } else {
      claimed.add(key);
    }
  }

  await store.mirror(topic, {
    reload: async (queries, key) => remember(key, await readFamily(queries, key)),
    async reloadAll(queries) {
      const everything = await readAllFamilies(queries, backendName);
      families = new Map();
      claimed = new Set();
      for (const [key, family] of everything) {
        remember(key, family);
      }
    },
  });

  return {
    backendName,
    family: (key) => families.get(key) ?? emptyFamily,
    keys: () => [...families.keys()],
    openClaims() {
      const claims = [...claimed].flatMap((key) => families.get(key)?.claims ?? []);
      return [...new Map(claims.map((claim) => [claim.id, claim])).values()];
    },
    watch(keys, work) {
      const seen = new Map<string, Claim>();
      function notice(key: string, family: Family): void {
        for (const claim of keys.includes(key) ? family.claims : []) {
          seen.set(claim.id, claim);
        }
      }
      for (const key of keys) {
        notice(key, families.get(key) ?? emptyFamily);
      }
      watchers.add(notice);
      return work(seen).finally(() => watchers.delete(notice));
    },
    change: (keys, work, otherLocks = []) =>
      store.write([...otherLocks, ...keys.map((key) => `${topic}:${key}`)], async (transaction, announce) => {
        const fresh = new Map<string, Family>();
        for (const key of keys) {
          fresh.set(key, await readFamily(transaction, key));
          announce(topic, key);
        }
        return work(transaction, (key) => fresh.get(key) ?? families.get(key) ?? emptyFamily, announce);
      }),
  };
}
