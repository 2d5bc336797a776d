import { z } from "zod";
import { foldName } from "../../../policy/caller.ts";
import { Fault } from "../../../policy/refusal.ts";
import type { Call } from "../call.ts";
import { demandAdministrator } from "../demand.ts";
import { findOwner } from "../find-owner.ts";
import { ok, type Route, route } from "../route.ts";

const holdingSchema = z.object({
  kind: z.string(),
  name: z.string(),
  version: z.string().nullable(),
  publisher: z.string().nullable().describe("The user that the backend vouches for, if they can be found."),
});

/** The backend's word is good only for the primary source, and not for the account that everyone shares. */
async function knownPublisher({ gate }: Call, publisher: string): Promise<string | null> {
  const { Credential } = gate.settings.Backend;
  if (Credential.Type === "Login" && foldName(publisher) === foldName(Credential.Username)) {
    return null;
  }
  const written = `${gate.identity.primarySource}:${publisher}`;
  return "problem" in (await findOwner(gate, written)) ? null : written;
}

/** Lists what the backend holds, as the start of an import. */
export const inventoryRoute: Route = route({
  method: "get",
  path: "/owners/inventory",
  action: "owner.inventory",
  summary: "Asks the backend for everything that can have an owner.",
  replies: { 200: z.object({ items: z.array(holdingSchema) }) },
  async handle(call) {
    demandAdministrator(call, "list all that the backend holds");
    const { profile, backend, settings } = call.gate;
    if (profile.inventory === undefined || settings.Backend.Credential.Type === "Caller") {
      throw new Fault(
        "bad_request",
        "Rolegate cannot ask this backend what it holds: its profile has no way to, or Credential.Type is Caller. " +
          "Import a CSV file instead.",
      );
    }
    const held = await profile.inventory(backend);
    const publishers = new Map<string | undefined, string | null>();
    for (const publisher of new Set(held.flatMap((item) => item.publisher ?? []))) {
      publishers.set(publisher, await knownPublisher(call, publisher));
    }
    const items = held.map(({ kind, name, version = null, publisher }) => ({
      kind,
      name,
      version,
      publisher: publishers.get(publisher) ?? null,
    }));
    return ok({ items });
  },
});
