import type { IncomingMessage } from "node:http";
import type { Access } from "../../access/access.ts";
import type { Settings } from "../../config/settings.ts";
import type { Identity } from "../../identity/contract.ts";
import type { Ownership } from "../../ownership/ownership.ts";
import type { Backend, Profile } from "../../profiles/contract.ts";
import type { Store } from "../../store/store.ts";
import type { Activity } from "../../telemetry/activity.ts";
import type { Audit } from "../../telemetry/audit.ts";
import type { Log } from "../../telemetry/log.ts";

/** The parts that decide traffic, with the settings that they were built from. */
export interface AdminGate {
  readonly settings: Settings;
  readonly profile: Profile;
  readonly identity: Identity;
  readonly access: Access;
  readonly ownership: Ownership;
  readonly backend: Backend;
}

/** What the admin API is made from. */
export interface ApiParts {
  /** Asked for each request, since new settings bring a new gate. */
  gate(): AdminGate;
  readonly store: Store;
  readonly backendName: string;
  readonly version: string;
  readonly log: Log;
  readonly audit: Pick<Audit, "admin">;
  readonly activity: Activity;
  /** The nearest address that is not one of `Proxy.TrustedProxies`. */
  clientAddressOf(request: IncomingMessage): string;
}
