import type { Log } from "../telemetry/log.ts";
import type { Feed } from "./database.ts";
import type { Mirrors } from "./mirrors.ts";

const intervalInMs = 500;

/** Knows how far memory may lag behind the store. */
export interface Heartbeat {
  /** The time since the mirrors were last known to show all that had been committed. */
  ageInMs(): number;
  /** What cut the feed off, until it is back and the mirrors have caught up. */
  outage(): unknown;
  stop(): void;
}

/** Keeps polling a feed, and reloads what is outdated until that succeeds. Throws if the first poll fails. */
export async function startHeartbeat(
  feed: Feed | undefined,
  mirrors: Mirrors,
  log?: Pick<Log, "info" | "warn">,
): Promise<Heartbeat> {
  let currentAt = performance.now();
  let outage: unknown;
  let isBehind = false;
  let isStopped = false;
  let timer: NodeJS.Timeout | undefined;

  async function catchUp(): Promise<void> {
    const start = performance.now();
    await feed?.poll().catch((error: unknown) => {
      outage = error;
      throw error;
    });
    const failures = await mirrors.catchUp();
    if (failures.size > 0) {
      throw [...failures.values()][0];
    }
    currentAt = start;
    outage = undefined;
  }

  async function beat(): Promise<void> {
    try {
      await catchUp();
      if (isBehind) {
        log?.info("The store is back, and memory has caught up with it");
      }
      isBehind = false;
    } catch (err) {
      if (!isBehind && !isStopped) {
        log?.warn({ err }, "The store cannot be read. Reads and consumes go on from memory, for a limited time");
      }
      isBehind = true;
    }
    schedule();
  }

  function schedule(): void {
    timer = isStopped ? undefined : setTimeout(beat, intervalInMs).unref();
  }

  await catchUp();
  schedule();

  return {
    ageInMs: () => (feed === undefined && !isBehind ? 0 : performance.now() - currentAt),
    outage: () => outage,
    stop() {
      isStopped = true;
      clearTimeout(timer);
      feed?.close();
    },
  };
}
