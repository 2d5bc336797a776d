import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { describeResource, isChange } from "../policy/need.ts";
import { Fault } from "../policy/refusal.ts";
import type { Held, Profile } from "../profiles/contract.ts";
import { addClaim } from "../store/resources.ts";
import { type Change, type Claim, conflicts, familiesOf } from "./change.ts";
import { type Claims, leaseInMs, type Outcome } from "./claims.ts";
import { allAllowed, changeOf, type Inquiry, type Petition, withRenameTarget } from "./inquiry.ts";
import type { Judgement } from "./judge.ts";
import { familyKey, nameRules } from "./names.ts";
import type { Records } from "./records.ts";

/** The verdicts on a request's needs. */
export interface Admission {
  readonly judgements: readonly Judgement[];
  /** Present for an allowed change: its claim is in the store, and this must be told how the request ended. */
  readonly record?: (outcome: Outcome) => Promise<void>;
}

/** How long a change waits for another one on the same resource. */
const longestWaitInMs = 10_000;

/** Decides a request and, for a change, stores its claim. Anything that needs neither is answered from memory, at once. */
export type Admit = (petition: Petition) => Admission | Promise<Admission>;

/** Makes the `Admit` of one backend. */
export function createAdmit(records: Records, profile: Profile, inquiry: Inquiry, claims: Claims): Admit {
  const names = nameRules[profile.table.Names];

  function isInTheWay(claim: Claim, change: Change): boolean {
    const isOwnEarlierTry = claim.change.callerId === change.callerId && claim.heldUntil <= Date.now();
    return !isOwnEarlierTry && conflicts(claim.change, change, names);
  }

  /** Decides again on what the store holds now, and claims in the same transaction: of two racers, one wins. */
  async function claim(petition: Petition, keys: string[], held: Map<string, Held[]>): Promise<Admission | undefined> {
    const attempt = await records.change(keys, async (transaction, family) => {
      const knowledge = { family, held };
      const judgements = inquiry.judgeAll(petition, knowledge);
      const change = allAllowed(judgements) ? changeOf(petition.caller, judgements, held) : undefined;
      if (change === undefined) {
        return { judgements };
      }
      const isBusy = keys.some((key) => family(key).claims.some((other) => isInTheWay(other, change)));
      if (isBusy || inquiry.questions(petition, judgements, knowledge).length > 0) {
        return undefined;
      }
      const taken = { id: randomUUID(), heldUntil: Date.now() + leaseInMs, change };
      const row = { id: taken.id, backend: records.backendName, held_until: taken.heldUntil };
      await addClaim(
        transaction,
        familiesOf(change).map((key) => ({ ...row, family: key, change: JSON.stringify(change) })),
      );
      return { judgements, taken };
    });
    if (attempt === undefined) {
      return undefined;
    }
    const record = attempt.taken && claims.attend(attempt.taken, petition.backend);
    return { judgements: attempt.judgements, record };
  }

  async function admitChange(petition: Petition): Promise<Admission> {
    const keys = [...new Set(petition.needs.flatMap(({ resource }) => (resource ? [familyKey(resource)] : [])))];
    const deadline = Date.now() + longestWaitInMs;
    for (let pause = 10; Date.now() < deadline; pause = Math.min(pause * 2, 500)) {
      await claims.settleLapsed(
        keys.flatMap((key) => records.family(key).claims),
        petition.backend,
      );
      const { judgements, held } = await inquiry.inquire(petition);
      const admission = allAllowed(judgements) ? await claim(petition, keys, held) : { judgements };
      if (admission !== undefined) {
        return admission;
      }
      await sleep(pause * (0.5 + Math.random()));
    }
    const resource = petition.needs[0]?.resource;
    throw new Fault(
      "resource_busy",
      `Another change to ${resource ? describeResource(resource) : "this"} is still under way. Try again shortly.`,
    );
  }

  return (asked) => {
    if (asked.needs.some((need) => need.resource !== undefined && isChange(need.operation))) {
      return admitChange(withRenameTarget(asked));
    }
    const judgements = inquiry.judgeAll(asked, records);
    return allAllowed(judgements) ? { judgements } : inquiry.inquire(asked);
  };
}
