import type { Subject } from "./caller.ts";
import type { Role } from "./roles.ts";
import type { Scope } from "./scope.ts";

/** A role, given to a user or a group, at a scope and everywhere below it. */
export interface Assignment {
  readonly id: string;
  /** Who holds it, as it was written. Absent for the implicit role. */
  readonly subject?: Subject;
  readonly role: Role;
  readonly scope: Scope;
  /** `declared` is one of the three lists of `Authorization`; holding such a role ends the implicit one. */
  readonly origin: "declared" | "implicit" | "local-admin";
}
