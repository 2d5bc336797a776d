import type { Assignment } from "./assignments.ts";

/** Why a need is not met. */
export type DenialReason = "no_role" | "role_too_low" | "not_publisher" | "outside_scope" | "private_resource";

/** The answer for one need. An allow names the assignment behind it; a denial, the nearest one that fell short. */
export type Verdict =
  | { readonly allowed: true; readonly grant: Assignment }
  | { readonly allowed: false; readonly reason: DenialReason; readonly nearest?: Assignment };
