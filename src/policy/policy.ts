import type { Assignments } from "./assignments.ts";
import type { Workspaces } from "./workspaces.ts";

/** Everything, beside a resource's own facts, that a verdict rests on. */
export interface Policy {
  readonly assignments: Assignments;
  readonly workspaces: Workspaces;
  /** False in `Mode: Audit`, where traffic that would be refused is forwarded. The admin API never asks. */
  readonly isEnforced: boolean;
}
