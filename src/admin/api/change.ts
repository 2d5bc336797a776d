import { type Administration, accessLock } from "../../access/last-administrator.ts";
import { parseName } from "../../identity/source-names.ts";
import type { Writing } from "../../store/assignments.ts";
import type { PublicCall } from "./call.ts";

/** What `keepingAnAdministrator` must know about this call's settings. */
export function administrationOf({ gate, backendName }: PublicCall): Administration {
  const { Authentication } = gate.settings;
  return {
    access: gate.access,
    backendName,
    hasAdminPassword: Authentication.LocalAdmin !== undefined,
    parseName: (written) => parseName(written, Authentication),
  };
}

/** Runs `work` in one transaction, while no other change of access runs. A `Fault` that it throws undoes it. */
export function changeAccess<Result>(
  { store, backendName }: PublicCall,
  work: (writing: Writing) => Promise<Result>,
): Promise<Result> {
  return store.write([accessLock], (transaction, announce) => work({ transaction, announce, backendName }));
}
