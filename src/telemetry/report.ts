import type { Caller } from "../policy/caller.ts";
import type { Operation } from "../policy/need.ts";
import type { Refusal } from "../policy/refusal.ts";
import type { Finding } from "../policy/wording.ts";

/** What became of a request. `error` is one that could not be decided. */
export type Decision = "allow" | "deny" | "would_deny" | "unauthenticated" | "error";

/** A finished request, as the metrics and the audit log see it. Times are from `performance.now()`. */
export interface RequestReport {
  readonly id: string;
  readonly clientAddress: string;
  readonly method: string;
  /** As it was sent. Its query may hold secrets, and is never logged. */
  readonly target: string;
  readonly operation: Operation;
  readonly decision: Decision;
  /** 499 when the client left before any reply. */
  readonly status: number;
  readonly caller?: Caller;
  /** The verdict that settled the request: its first denial, or else its first need. */
  readonly finding?: Finding;
  readonly refusal?: Refusal;
  readonly startedAt: number;
  readonly decidedAt?: number;
  readonly forwardedAt?: number;
  readonly backendDoneAt?: number;
  readonly endedAt: number;
}
