import { createAssignments } from "../policy/assignments.ts";
import { type Caller, foldName, localAdminKey } from "../policy/caller.ts";
import type { Policy } from "../policy/policy.ts";
import type { Role } from "../policy/roles.ts";
import { createWorkspaces } from "../policy/workspaces.ts";
import type { Log } from "../telemetry/log.ts";
import { createHolders, type Holders, type Unresolved } from "./holders.ts";
import type { Rulebook } from "./rulebook.ts";
import { mirrorStored, type Stored, type StoredOptions } from "./stored.ts";

/** Who holds which role now: the settings with their groups looked up, and what has been made at run time. */
export interface Access extends Policy {
  readonly rulebook: Rulebook;
  readonly stored: Stored;
  findRole(name: string): Role | undefined;
  /** Whether every source has said who the declared groups are. */
  isReady(): boolean;
  /** Resolves once that is so for the caller's source, and rejects with the source's fault if it cannot be. */
  readyFor(caller: Caller): Promise<void>;
  unresolved(): Unresolved[];
  /** Looks the declared groups up now and once every cache lifetime. */
  start(): void;
  stop(): void;
}

const retryInMs = 2000;
const shortestRefreshInMs = 5000;

/** Builds access from the settings and the store. No directory is asked until `start` or `readyFor`. */
export async function openAccess(options: StoredOptions, log: Log): Promise<Access> {
  const { rulebook, resolver } = options;
  const { settings, assignments: written } = rulebook;
  const assignments = createAssignments();
  assignments.setImplicitRole(rulebook.implicitRole);
  assignments.put(localAdminKey, rulebook.localAdmin);
  const workspaces = createWorkspaces();
  rulebook.workspaces.forEach(workspaces.put);
  const policy = { assignments, workspaces, isEnforced: settings.Mode === "Enforce" };
  const stored = await mirrorStored(policy, options);

  const bySource = new Map<string, Holders>();
  for (const source of new Set(written.map(({ subject }) => resolver.sourceOf(subject)))) {
    const ofSource = written.filter(({ subject }) => resolver.sourceOf(subject) === source);
    bySource.set(source, createHolders(ofSource, resolver, assignments, log));
  }

  const refreshInMs = Math.max(settings.CacheLifeTimeInMinutes * 60_000, shortestRefreshInMs);
  const timers = new Map<string, NodeJS.Timeout>();
  let isStopped = false;
  let isReady = false;

  async function keepFresh(source: string, holders: Holders, failures = 0): Promise<void> {
    let hasFailed = false;
    try {
      await holders.refresh();
    } catch (err) {
      hasFailed = true;
      log[failures % 30 === 0 && !isStopped ? "warn" : "debug"]({ source, err }, "Declared groups cannot be looked up");
    }
    if (!isStopped) {
      const again = (): Promise<void> => keepFresh(source, holders, hasFailed ? failures + 1 : 0);
      timers.set(source, setTimeout(again, hasFailed ? retryInMs : refreshInMs).unref());
    }
  }

  return {
    ...policy,
    rulebook,
    stored,
    findRole: (name) => rulebook.roles.get(foldName(name)) ?? stored.roles.get(foldName(name)),
    isReady() {
      isReady ||= [...bySource.values()].every((holders) => holders.isLoaded());
      return isReady;
    },
    async readyFor(caller) {
      const holders = bySource.get(caller.source);
      if (holders?.isLoaded() === false) {
        await holders.refresh();
      }
    },
    unresolved: () => [...bySource.values()].flatMap((holders) => holders.unresolved()),
    start() {
      for (const [source, holders] of bySource) {
        void keepFresh(source, holders);
      }
    },
    stop() {
      isStopped = true;
      timers.forEach(clearTimeout);
    },
  };
}
