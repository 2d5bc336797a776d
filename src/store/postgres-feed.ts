import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import pg from "pg";
import type { Feed, OnChange, Queries } from "./database.ts";
import { queryOrHangUp } from "./postgres-connection.ts";
import { changesChannel, decodeChanges } from "./postgres-notices.ts";

const probeChannel = "rolegate_probes";
const silenceInMs = 3000;

/** Listens on a connection of its own. `queries` must lead to the same database by another one. */
export function openPostgresFeed(config: pg.ClientConfig, queries: Queries, onChange: OnChange): Feed {
  let client: pg.Client | undefined;
  let isClosed = false;

  function hangUp(): void {
    client?.connection.stream.destroy();
    client = undefined;
  }

  async function listen(): Promise<void> {
    const listener = new pg.Client(config);
    client = listener;
    const probe = randomUUID();
    let hasHeardProbe = false;
    // The next poll finds the connection broken.
    listener.on("error", () => undefined);
    listener.on("notification", ({ channel, payload = "" }) => {
      if (channel === changesChannel) {
        onChange(decodeChanges(payload));
      }
      hasHeardProbe ||= payload === probe;
    });
    await listener.connect();
    await queryOrHangUp(listener, silenceInMs, `listen ${changesChannel}; listen ${probeChannel}`);
    // A pooler in transaction mode accepts LISTEN and then delivers nothing, which no heartbeat would show.
    await sql`select pg_notify(${probeChannel}, ${probe})`.execute(queries);
    await queryOrHangUp(listener, silenceInMs, "select 1");
    await queryOrHangUp(listener, silenceInMs, `unlisten ${probeChannel}`);
    if (!hasHeardProbe) {
      throw new Error("notifications do not arrive. Connect to the primary itself, or to a pooler in session mode");
    }
    onChange("everything");
  }

  return {
    async poll() {
      if (isClosed) {
        throw new Error("the store is closed");
      }
      try {
        // The server sends the notifications that it has for us before it reports a statement as finished.
        await (client === undefined ? listen() : queryOrHangUp(client, silenceInMs, "select 1"));
      } catch (error) {
        hangUp();
        throw error;
      }
    },
    close() {
      isClosed = true;
      hangUp();
    },
  };
}
