import { adminId } from "../../store/local-admin.ts";
import type { SignInRow } from "../../store/tables.ts";
import type { LocalSource } from "../local/local-source.ts";
import type { CheckedLogin } from "../passwords.ts";
import type { Proof, Source } from "../source.ts";
import type { AdminStamp } from "./admin-stamp.ts";
import { hashOf } from "./tokens.ts";

/** What a sign-in keeps of its user: enough to find them again, and no group or role. */
export type Holder = Pick<SignInRow, "caller_id" | "source" | "login" | "password_stamp">;

/** Leads from a login to its holder, and from a holder to who they are now. */
export interface Holders {
  of(login: CheckedLogin): Promise<Holder>;
  /** Undefined if the user is gone, is shut out or has a new local password, or if their name is now another's. */
  find(holder: Holder): Promise<Proof | undefined>;
}

/** Makes the holders of the sources that check passwords. */
export function createHolders(local: LocalSource, directory: Source | undefined, adminStamp: AdminStamp): Holders {
  async function findLocal({ login, password_stamp }: Holder): Promise<Proof | undefined> {
    const proof = local.proofFor(login);
    if (proof === undefined || password_stamp === null) {
      return undefined;
    }
    const fits =
      proof.caller.id === adminId ? await adminStamp.fits(password_stamp) : stampOf(proof) === password_stamp;
    return fits ? proof : undefined;
  }

  async function findInDirectory({ source, login }: Holder): Promise<Proof | undefined> {
    const caller = source === directory?.name ? await directory.findUser(login) : undefined;
    return caller && { caller, holds: () => true };
  }

  return {
    of: async ({ proof, login }) => ({
      caller_id: proof.caller.id,
      source: login.source,
      // The name as typed is the one that the source is known to find: a search filter may add to it.
      login: login.name,
      password_stamp: proof.caller.id === adminId ? await adminStamp.make() : stampOf(proof),
    }),
    async find(holder) {
      const proof = await (holder.source === local.name ? findLocal(holder) : findInDirectory(holder));
      return proof?.caller.id === holder.caller_id ? proof : undefined;
    },
  };
}

function stampOf({ passwordHash }: Proof): string | null {
  return passwordHash ? hashOf(passwordHash) : null;
}
