import { describeResource } from "../policy/need.ts";
import type { Backend, Outcome } from "../profiles/contract.ts";
import { holdClaim } from "../store/resources.ts";
import type { Log } from "../telemetry/log.ts";
import { type Claim, familiesOf } from "./change.ts";
import type { Records } from "./records.ts";
import type { Settlement } from "./settle.ts";

/** How long a claim counts as attended to without being renewed. */
export const leaseInMs = 15_000;

const upkeepIntervalInMs = 1000;

interface Attended {
  claim: Claim;
  renewal?: Promise<void>;
  /** Present once the outcome is known, and could not be put on record. */
  readonly retry?: () => Promise<void>;
}

/** Looks after claims from the moment that they are stored until their outcome is on record. */
export interface Claims {
  /** Keeps a claim alive while its request runs. The returned function ends it, and never throws. */
  attend(claim: Claim, backend: Backend): (outcome: Outcome) => Promise<void>;
  /** Settles those of the claims that nobody attends to. One that cannot be settled yet stays as it is. */
  settleLapsed(claims: readonly Claim[], backend: Backend): Promise<void>;
  /** Starts renewing and settling. `isAlone` means that any claim on record was left by a process that has died. */
  start(backend: Backend, isAlone: boolean): Promise<void>;
  /** Leaves lapsed claims to newer settings, and goes on renewing those of its own requests. */
  handOver(): void;
  stop(): Promise<void>;
}

/** Makes the claim keeper for one backend. */
export function createClaims(records: Records, settlement: Settlement, log: Log): Claims {
  const attended = new Map<string, Attended>();
  const settling = new Map<string, Promise<void>>();
  const upkeep = new Set<Promise<void>>();
  let isHandedOver = false;
  let timer: NodeJS.Timeout | undefined;

  async function hold(claim: Claim, heldUntil: number): Promise<Claim> {
    await records.change(familiesOf(claim.change), (transaction) => holdClaim(transaction, claim.id, heldUntil));
    return { ...claim, heldUntil };
  }

  async function record(claim: Claim, outcome: Outcome, backend: Backend): Promise<void> {
    if (outcome.result === "refused" || (claim.change.effect === "update" && outcome.result !== "abandoned")) {
      return settlement.release(claim);
    }
    const awaitsVersion = claim.change.versionsBefore !== undefined;
    if (outcome.result === "succeeded" && (outcome.version !== undefined || !awaitsVersion)) {
      return settlement.confirm(claim, outcome.version, backend);
    }
    // Only a failure is final at once: a version that was acknowledged may be listed a little later.
    const lapsed = await hold(claim, outcome.result === "failed" ? 0 : Date.now());
    // A backend that has just kept us waiting would do so again, and the caller is waiting too.
    if (outcome.result !== "abandoned") {
      await settleOnce(lapsed, backend);
    }
  }

  function settleOnce(claim: Claim, backend: Backend): Promise<void> {
    const resource = describeResource(claim.change.resource);
    const running =
      settling.get(claim.id) ??
      settlement
        .settle(claim, backend)
        .then((result) => {
          if (result !== "open") {
            log.info({ resource, user: claim.change.callerName, result }, "Settled a claim by asking the backend");
          }
        })
        .catch((err: unknown) => log.debug({ resource, err }, "A claim cannot be settled yet"))
        .finally(() => settling.delete(claim.id));
    settling.set(claim.id, running);
    return running;
  }

  async function settleLapsed(claims: readonly Claim[], backend: Backend): Promise<void> {
    const lapsed = claims.filter((claim) => claim.heldUntil <= Date.now() && !attended.has(claim.id));
    await Promise.all(lapsed.map((claim) => settleOnce(claim, backend)));
  }

  async function renew(entry: Attended): Promise<void> {
    try {
      entry.claim = await hold(entry.claim, Date.now() + leaseInMs);
    } catch (err) {
      log.warn({ err, resource: describeResource(entry.claim.change.resource) }, "A claim could not be renewed");
    } finally {
      entry.renewal = undefined;
    }
  }

  /** Each claim goes its own way: one that is slow or fails must not let the others lapse. */
  function keepUp(): void {
    for (const entry of [...attended.values()]) {
      if (entry.retry !== undefined) {
        track(entry.retry());
      } else if (entry.renewal === undefined && entry.claim.heldUntil < Date.now() + (leaseInMs * 2) / 3) {
        entry.renewal = renew(entry);
        track(entry.renewal);
      }
    }
  }

  function track(task: Promise<void>): void {
    upkeep.add(task);
    void task.finally(() => upkeep.delete(task));
  }

  return {
    settleLapsed,
    attend(claim, backend) {
      attended.set(claim.id, { claim });
      return async function end(outcome) {
        const renewal = attended.get(claim.id)?.renewal;
        attended.delete(claim.id);
        try {
          // A renewal that landed after the outcome would make the claim look attended to again.
          await renewal;
          await record(claim, outcome, backend);
        } catch (err) {
          // The claim is in the store and counts as the caller's meanwhile, so nothing is lost.
          log.warn({ err, resource: describeResource(claim.change.resource) }, "An outcome is not yet on record");
          attended.set(claim.id, { claim, retry: () => end(outcome) });
        }
      };
    },
    async start(backend, isAlone) {
      for (const claim of isAlone ? records.openClaims() : []) {
        await hold(claim, Math.min(claim.heldUntil, Date.now()));
      }
      timer = setInterval(() => {
        keepUp();
        void settleLapsed(isHandedOver ? [] : records.openClaims(), backend);
      }, upkeepIntervalInMs).unref();
    },
    handOver() {
      isHandedOver = true;
    },
    async stop() {
      clearInterval(timer);
      await Promise.all(upkeep);
    },
  };
}
