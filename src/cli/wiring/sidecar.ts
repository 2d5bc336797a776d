import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { defeatedWorkspacesWarning } from "../../access/warnings.ts";
import { createAdminServer } from "../../admin/admin-server.ts";
import { SettingsError } from "../../config/settings-error.ts";
import { implicitRole } from "../../policy/implicit-role.ts";
import { createListener, largestHead, type Observer } from "../../proxy/listener.ts";
import { createPeerReader } from "../../proxy/peer.ts";
import { refuseUnreadable } from "../../proxy/unreadable.ts";
import type { Store } from "../../store/store.ts";
import { type Audit, openAudit } from "../../telemetry/audit.ts";
import { createLog, type Destination, describeError, type Log } from "../../telemetry/log.ts";
import { createMetrics } from "../../telemetry/metrics.ts";
import { version } from "../version.ts";
import type { Configuration } from "./configuration.ts";
import { openGate } from "./gate.ts";
import { listen } from "./listen.ts";

/** A running Rolegate. */
export interface Sidecar {
  readonly url: string;
  readonly adminUrl: string;
  /** Fails readiness, serves through the drain delay, lets requests finish up to the time-out, and closes. */
  stop(): Promise<void>;
}

/** Starts both listeners. The sidecar closes the store when it stops. */
export async function startSidecar(configuration: Configuration, store: Store, output: Destination): Promise<Sidecar> {
  const { settings } = configuration;
  const log = createLog(settings.Log.Level, output);
  const metrics = createMetrics(version);
  const audit = openConfiguredAudit(configuration, output, log);
  const { gate, close } = await openGate(configuration, { store, log, observer: metrics });
  let isDraining = false;

  const observer: Observer = {
    requestStarted: metrics.requestStarted,
    requestEnded(report) {
      metrics.requestEnded(report);
      audit.request(report);
    },
  };
  const traffic = createListener(settings.Proxy, gate, observer, log);
  const readPeer = createPeerReader(settings.Proxy.TrustedProxies);
  const admin = createAdminServer(settings.Proxy.AdminTls, {
    metrics,
    largestHead,
    api: {
      gate: () => ({ ...gate, settings }),
      store,
      backendName: configuration.backendName,
      version,
      log,
      audit,
      clientAddressOf: (request) => readPeer(request).clientAddress,
    },
    notReadyBecause() {
      if (isDraining) {
        return "Shutting down.";
      }
      if (!gate.identity.isReady()) {
        return "An issuer's keys are not loaded yet.";
      }
      return gate.access.isReady() ? undefined : "The declared groups have not been looked up yet.";
    },
  });
  admin.on("clientError", (error: Error, socket: Socket) => {
    refuseUnreadable(error, socket, { ...gate.profile, errorBody: ({ reason, message }) => ({ reason, message }) });
  });

  gate.access.start(() =>
    metrics.unresolvedGroups(gate.access.unresolved().filter(({ subject }) => subject.type === "group").length),
  );
  const url = await listen(traffic.server, "Listen", configuration);
  // Only now is it sure that no other Rolegate is serving with these settings, and owns the claims on record.
  await gate.ownership.start(gate.backend);
  const adminUrl = await listen(admin, "AdminListen", configuration);
  const defeated = gate.access.workspaces.all().length > 1 && defeatedWorkspacesWarning(settings.Authorization);
  if (defeated) {
    log.warn("%s", defeated);
  }
  announce(configuration, { url, adminUrl }, log);

  async function stop(): Promise<void> {
    isDraining = true;
    await sleep(settings.Proxy.DrainDelayInSeconds * 1000);
    await traffic.drain(settings.Proxy.DrainTimeoutInSeconds * 1000);
    admin.close().closeAllConnections();
    await close();
    await store.close();
  }

  return { url, adminUrl, stop };
}

function openConfiguredAudit({ settings, locate }: Configuration, output: Destination, log: Log): Audit {
  try {
    return openAudit(settings.Audit, output, log);
  } catch (error) {
    const message = `cannot be opened: ${describeError(error)}. Create its folder, and let Rolegate write there.`;
    throw new SettingsError([{ where: locate(["Audit", "File"]), key: "Audit.File", message }]);
  }
}

function announce({ settings, profile, warnings }: Configuration, urls: Omit<Sidecar, "stop">, log: Log): void {
  const { LDAP, LocalAdmin, Issuers } = settings.Authentication;
  for (const warning of warnings) {
    log.warn("%s", warning);
  }
  if (LDAP === undefined && LocalAdmin === undefined && Issuers.length === 0) {
    log.info("Only local users can sign in. Set Authentication.LocalAdmin, LDAP or Issuers to let others in.");
  }
  log.info("The implicit role, of callers in no declared group, is %s.", implicitRole(settings.Authorization));
  log.info({ ...urls, backend: settings.Backend.Url, profile: profile.table.Name, version }, "Rolegate is listening");
}
