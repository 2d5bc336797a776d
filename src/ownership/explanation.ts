import type { Assignments } from "../policy/assignments.ts";
import type { Caller } from "../policy/caller.ts";
import type { Operation, Resource } from "../policy/need.ts";
import { Fault } from "../policy/refusal.ts";
import { explainFinding, smallestRole } from "../policy/wording.ts";
import type { Backend, Profile } from "../profiles/contract.ts";
import { decisive } from "./inquiry.ts";
import type { Ownership } from "./ownership.ts";

/** A request that is only imagined. */
export interface Supposition {
  readonly caller: Caller;
  readonly method: string;
  readonly target: string;
  /** JSON text. */
  readonly body?: string;
}

/** What would happen to a request, and why. */
export interface Explanation {
  readonly allowed: boolean;
  readonly operation: Operation;
  /** The role that decided, or else the caller's highest. */
  readonly role: string | null;
  /** `allowed`, or the code that `X-Rolegate-Reason` would carry. */
  readonly reason: string;
  readonly message: string;
  readonly resource?: Resource;
  /** For a refusal: the smallest built-in role that would allow it. */
  readonly smallestRole?: string;
}

/** The parts that decide a request. Without a backend, the records alone speak. */
export interface Deciders {
  readonly profile: Profile;
  readonly assignments: Assignments;
  readonly ownership: Ownership;
  readonly backend?: Backend;
}

const noBackend: Backend = {
  isAbsent: true,
  ask() {
    throw new Fault(
      "backend_unreachable",
      "Only the backend can say what this request is about, and it was not asked.",
    );
  },
};

/** Takes a request through the same classification and decision as the proxy, and changes nothing. */
export async function explainRequest(supposition: Supposition, deciders: Deciders): Promise<Explanation> {
  const { caller, method, target, body = "" } = supposition;
  const { profile, assignments, ownership, backend = noBackend } = deciders;
  const highest = assignments.grantsOf(caller).all[0]?.role.name ?? null;
  let operation: Operation = "unknown";
  try {
    const { route, parameters, query } = profile.match(method, target);
    operation = route.operation;
    if (operation === "public") {
      return { allowed: true, operation, role: highest, reason: "allowed", message: "This route needs no credential." };
    }
    const headers = { "content-type": "application/json" };
    const needs = await route.needs(
      { method, headers, parameters, query, body: async () => Buffer.from(body) },
      backend,
    );
    const finding = decisive(await ownership.preview({ caller, needs, backend }, backend !== noBackend));
    const { need, verdict, standing } = finding;
    return {
      allowed: verdict.allowed,
      operation: need.operation,
      role: (verdict.allowed ? verdict.grant : verdict.nearest)?.role.name ?? highest,
      reason: verdict.allowed ? "allowed" : verdict.reason,
      message: explainFinding(finding),
      resource: need.resource,
      smallestRole: verdict.allowed ? undefined : smallestRole(need, standing)?.name,
    };
  } catch (error) {
    if (!(error instanceof Fault) || error.refusal.status >= 500) {
      throw error;
    }
    return { allowed: false, operation, role: highest, reason: error.refusal.reason, message: error.message };
  }
}
