import type { Access } from "../access/access.ts";
import type { Sessions } from "../browser/session.ts";
import type { Identity } from "../identity/contract.ts";
import type { Ownership } from "../ownership/ownership.ts";
import type { Backend, Profile } from "../profiles/contract.ts";
import type { Store } from "../store/store.ts";
import type { WaitingRoom } from "./capacity.ts";
import type { Upstream } from "./forward.ts";

/** The parts that a request passes through. */
export interface Gate {
  readonly profile: Profile;
  readonly store: Pick<Store, "requireCurrent">;
  readonly identity: Identity;
  /** Absent where the backend needs each caller's own credential, which a cookie is not. */
  readonly sessions: Sessions | undefined;
  readonly access: Access;
  readonly ownership: Ownership;
  readonly upstream: Upstream;
  /** For the questions that Rolegate asks outside any request. */
  readonly backend: Backend;
  readonly wait: WaitingRoom;
}
