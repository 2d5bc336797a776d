import type { HttpBindings } from "@hono/node-server";
import type { Context, Hono } from "hono";

/** What every handler of the node is given. */
export type NodeEnvironment = {
  Bindings: HttpBindings;
  Variables: {
    body: Buffer;
    /** The name recorded as publisher or owner. */
    user: string;
    /** Whose sessions and snapshots are visible. A node without accounts has one such space for everybody. */
    account: string | null;
  };
};

/** The application to which each group of routes adds itself. */
export type NodeApp = Hono<NodeEnvironment>;

/** One request to the node. */
export type NodeContext = Context<NodeEnvironment>;

/** The present moment as the legacy API writes it: six fraction digits and no zone. */
export function legacyTimestamp(): string {
  return new Date().toISOString().replace("Z", "000");
}
