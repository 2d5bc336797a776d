import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { RequestReport } from "./report.ts";

/** From a cached health check to a long generation. */
const requestBuckets = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];

/** From a warm cache to a slow directory. */
const authorizationBuckets = [
  0.00001, 0.000025, 0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5,
];

/** Everything that Rolegate measures. No label takes its value from a request. */
export interface Metrics {
  readonly contentType: string;
  /** The Prometheus text format. */
  render(): Promise<string>;
  requestStarted(): void;
  requestEnded(report: RequestReport): void;
  cacheRequest(result: "hit" | "miss"): void;
  directoryLookup(source: string, outcome: "found" | "not_found" | "error", seconds: number): void;
  configReloaded(outcome: "success" | "failure"): void;
}

/** What is read at the moment of a scrape. */
export interface State {
  readonly unresolvedGroups: number;
  readonly isAuditMode: boolean;
  readonly storeAgeInSeconds: number;
}

/** Makes the metrics, in a registry of their own. */
export function createMetrics(version: string, state: () => State): Metrics {
  const registry = new Registry();
  const registers = [registry];
  collectDefaultMetrics({ register: registry });
  // These gauges are named like counters, which `promtool` refuses. Each is the sum of a gauge that stays.
  for (const kind of ["handles", "requests", "resources"]) {
    registry.removeSingleMetric(`nodejs_active_${kind}_total`);
  }

  function counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `rolegate_${name}_total`, help, labelNames, registers });
  }
  function duration(name: string, help: string, labelNames: string[], buckets: number[]): Histogram {
    return new Histogram({ name: `rolegate_${name}_duration_seconds`, help, labelNames, buckets, registers });
  }
  function gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge({ name: `rolegate_${name}`, help, labelNames, registers });
  }

  const requests = counter("requests", "Requests on the traffic port.", ["operation", "decision", "status"]);
  const total = duration("request", "From a request's headers to the end of its reply.", ["operation"], requestBuckets);
  const backend = duration("backend", "From forwarding to the backend's last byte.", ["operation"], requestBuckets);
  const added = duration("authorization", "The time added before forwarding.", ["operation"], authorizationBuckets);
  const cache = counter("group_cache_requests", "Look-ups in the cache of callers and their groups.", ["result"]);
  const lookups = duration("directory_lookup", "Calls to a directory.", ["source", "outcome"], requestBuckets);
  const reloads = counter("config_reloads", "Reloads of the settings.", ["outcome"]);
  const inFlight = gauge("requests_in_flight", "Requests on the traffic port that have not ended.");
  const unresolved = gauge("unresolved_groups", "Declared groups that are missing or ambiguous in their directory.");
  const auditMode = gauge("audit_mode", "1 while Authorization.Mode is Audit, and nothing is refused.");
  const storeAge = gauge("store_age_seconds", "The time since memory was last known to agree with the store.");
  const reloaded = gauge("config_last_reload_successful", "0 while the settings on disk are not those in force.");
  reloaded.set(1);
  gauge("build_info", "Always 1.", ["version", "node"]).set({ version, node: process.versions.node }, 1);

  // A series that first appears at 1 shows no increase, and its alert would miss the first event.
  cache.inc({ result: "hit" }, 0);
  cache.inc({ result: "miss" }, 0);
  reloads.inc({ outcome: "success" }, 0);
  reloads.inc({ outcome: "failure" }, 0);

  return {
    contentType: registry.contentType,
    render() {
      const { unresolvedGroups, isAuditMode, storeAgeInSeconds } = state();
      unresolved.set(unresolvedGroups);
      auditMode.set(Number(isAuditMode));
      storeAge.set(storeAgeInSeconds);
      return registry.metrics();
    },
    requestStarted: () => inFlight.inc(),
    requestEnded({ operation, decision, status, startedAt, decidedAt, forwardedAt, backendDoneAt, endedAt }) {
      inFlight.dec();
      requests.inc({ operation, decision, status });
      total.observe({ operation }, (endedAt - startedAt) / 1000);
      added.observe({ operation }, ((decidedAt ?? endedAt) - startedAt) / 1000);
      if (forwardedAt !== undefined) {
        backend.observe({ operation }, ((backendDoneAt ?? endedAt) - forwardedAt) / 1000);
      }
    },
    cacheRequest: (result) => cache.inc({ result }),
    directoryLookup: (source, outcome, seconds) => lookups.observe({ source, outcome }, seconds),
    configReloaded(outcome) {
      reloads.inc({ outcome });
      reloaded.set(Number(outcome === "success"));
    },
  };
}
