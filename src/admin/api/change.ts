import { type Administration, accessLock } from "../../access/last-administrator.ts";
import { parseName } from "../../identity/source-names.ts";
import type { Writing } from "../../store/assignments.ts";
import type { Call, PublicCall } from "./call.ts";
import { inTurn } from "./turns.ts";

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

/**
 * Runs `work` in one transaction, while no other change of access runs. A `Fault` that it throws undoes it.
 * `authorize` runs before the wait for the lock, and again after it, when the caller may have lost their right.
 */
export function changeAccess<Result>(
  call: Call,
  work: (writing: Writing) => Promise<Result>,
  authorize?: () => void,
): Promise<Result> {
  const { store, backendName } = call;
  authorize?.();
  return inTurn(call, () =>
    store.write([accessLock], (transaction, announce) => {
      authorize?.();
      return work({ transaction, announce, backendName });
    }),
  );
}
