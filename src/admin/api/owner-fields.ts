import { z } from "zod";
import type { Resource } from "../../policy/need.ts";
import { Fault } from "../../policy/refusal.ts";
import { checkedName } from "../../profiles/fields.ts";
import type { Call } from "./call.ts";

/** How a body names a resource. */
export const resourceFields = {
  kind: z.string().min(1).max(128).optional().describe("The profile's usual kind, if left out."),
  name: z.string().min(1),
  version: z.string().min(1).nullish(),
};

/** How a body names an owner. */
export const ownerField = z.string().min(1).max(1024).describe("A user, or `id:` and their stable identity.");

/** The resource that `resourceFields` name. Throws a 400 for a private or unknown kind, or a name that cannot be. */
export function resourceOf(call: Call, written: { kind?: string; name: string; version?: string | null }): Resource {
  const { name, version } = written;
  return {
    kind: kindOf(call, written.kind),
    name: call.gate.profile.canonicalName(checkedName(name, "name")),
    version: version ? checkedName(version, "version") : undefined,
  };
}

/** A kind in the profile's spelling. */
export function kindOf({ gate }: Call, written: string | undefined): string {
  const { kinds } = gate.ownership.register;
  const kind = kinds.find((candidate) => candidate.toLowerCase() === (written ?? candidate).toLowerCase());
  if (kind === undefined) {
    throw new Fault(
      "bad_request",
      `"${written}" is private, or no kind of this backend. Choose from ${kinds.join(", ")}.`,
    );
  }
  return kind;
}
