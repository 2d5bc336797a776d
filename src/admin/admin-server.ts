import { createServer, type Server } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import type { ProxySettings } from "../config/settings.ts";
import type { Metrics } from "../telemetry/metrics.ts";

/** What the admin port shows. */
export interface AdminParts {
  readonly metrics: Metrics;
  /** What keeps this replica from taking traffic, or undefined when nothing does. */
  notReadyBecause(): string | undefined;
}

/** Makes the listener of the admin port. */
export function createAdminServer(tls: ProxySettings["AdminTls"], parts: AdminParts): Server {
  const app = new Hono();
  app.get("/healthz", (context) => context.text("ok\n"));
  app.get("/readyz", (context) => {
    const obstacle = parts.notReadyBecause();
    return obstacle === undefined ? context.text("ready\n") : context.text(`${obstacle}\n`, 503);
  });
  app.get("/metrics", async (context) =>
    context.body(await parts.metrics.render(), 200, { "content-type": parts.metrics.contentType }),
  );

  const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  return tls ? createSecureServer({ cert: tls.Certificate, key: tls.Key }, listener) : createServer(listener);
}
