import type { Need, Operation } from "./need.ts";

/** How far a role meets a need: on any resource, on the caller's own, or not at all. */
export type Reach = "any" | "own" | "none";

/** A compiled role. Every way of defining one ends in this shape, and `decide()` knows no other. */
export interface Role {
  readonly name: string;
  /** Of the roles that a caller holds, the one with the highest rank is reported. */
  readonly rank: number;
  reach(need: Need): Reach;
}

/** A role as a list of operations. */
export interface RoleTable {
  readonly name: string;
  readonly rank: number;
  readonly can: readonly Operation[];
  readonly canOnOwn?: readonly Operation[];
}

/** Compiles a list of operations into a role. */
export function roleFromTable(table: RoleTable): Role {
  const reaches = new Map<Operation, Reach>();
  for (const operation of table.canOnOwn ?? []) {
    reaches.set(operation, "own");
  }
  for (const operation of table.can) {
    reaches.set(operation, "any");
  }
  return { name: table.name, rank: table.rank, reach: (need) => reaches.get(need.operation) ?? "none" };
}

/** The three roles that `Authorization` declares by group. */
export const declarableRoles = {
  Owner: roleFromTable({
    name: "Owner",
    rank: 90,
    can: ["list", "consume", "use", "publish", "update", "delete", "configure", "unknown", "manage"],
  }),
  Contributor: roleFromTable({
    name: "Contributor",
    rank: 50,
    can: ["list", "consume", "use", "publish"],
    canOnOwn: ["update", "delete"],
  }),
  Reader: roleFromTable({ name: "Reader", rank: 30, can: ["list", "consume", "use"] }),
} as const;

export type DeclarableRole = keyof typeof declarableRoles;
