import type { Visit } from "../../browser/session.ts";
import type { Caller } from "../../policy/caller.ts";
import { Fault, type Refusal } from "../../policy/refusal.ts";
import type { Scope } from "../../policy/scope.ts";
import type { Store } from "../../store/store.ts";
import type { Activity } from "../../telemetry/activity.ts";
import type { Log } from "../../telemetry/log.ts";
import type { AdminReport } from "../../telemetry/report.ts";
import type { AdminGate } from "./parts.ts";

/** One request to the admin API. */
export interface PublicCall extends Visit {
  readonly id: string;
  readonly gate: AdminGate;
  readonly store: Store;
  readonly backendName: string;
  readonly log: Log;
  readonly activity: Activity;
  /** What the audit line will say. A route sets `object` as early as it can, and never puts a secret there. */
  readonly audited: { -readonly [Key in "caller" | "role" | "workspace" | "object"]?: AdminReport[Key] };
  /** The rights that the call has been found to have, which are checked again when its change has its turn. */
  readonly demanded: { action: string; scope: Scope; deed: string }[];
}

/** A request whose credential has been checked. */
export interface Call extends PublicCall {
  readonly caller: Caller;
}

/** Ends a call with a refusal that has already been worded. */
export class Refused extends Fault {
  override readonly refusal: Refusal;

  constructor(refusal: Refusal) {
    super(refusal.reason, refusal.message);
    this.refusal = refusal;
  }
}
