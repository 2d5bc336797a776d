import type { Caller } from "../../policy/caller.ts";
import type { ApiKeyRow } from "../../store/tables.ts";
import type { LocalSource } from "../local/local-source.ts";
import type { Proof, Source } from "../source.ts";

/** What a key keeps of its holder: enough to find them again, and no group or role. */
export type KeyHolder = Pick<ApiKeyRow, "holder_id" | "holder_source" | "holder_name">;

/** Leads from a caller to a key's holder, and from a holder to who they are now. */
export interface KeyHolders {
  /** Undefined if the caller's source cannot find them without their credential. */
  of(caller: Caller): Promise<KeyHolder | undefined>;
  /** Undefined if the holder is gone or shut out, or if their name is now another's. */
  find(holder: KeyHolder): Promise<Proof | undefined>;
}

/** Makes the holders of the local source and of `others`. */
export function createKeyHolders(local: LocalSource, others: readonly Source[]): KeyHolders {
  async function lookUp({ holder_source, holder_name }: KeyHolder): Promise<Proof | undefined> {
    if (holder_source === local.name) {
      return local.proofFor(holder_name);
    }
    const caller = await others.find(({ name }) => name === holder_source)?.findUser(holder_name);
    return caller && { caller, holds: () => true };
  }

  async function find(holder: KeyHolder): Promise<Proof | undefined> {
    const proof = await lookUp(holder);
    return proof?.caller.id === holder.holder_id ? proof : undefined;
  }

  async function of(caller: Caller): Promise<KeyHolder | undefined> {
    for (const name of namesOf(caller)) {
      const holder = { holder_id: caller.id, holder_source: caller.source, holder_name: name };
      if ((await find(holder)) !== undefined) {
        return holder;
      }
    }
    return undefined;
  }

  return { of, find };
}

/**
 * The names by which a source may find a caller. A search filter may add a domain to what it is given, and Graph
 * finds a service principal or a guest only by object id.
 */
function namesOf({ id, source, name }: Caller): Set<string> {
  const other = source === "aad" ? id.slice(id.lastIndexOf("/") + 1) : name.replace(/(?<=.)@[^@]*$/, "");
  return new Set([name, other]);
}
