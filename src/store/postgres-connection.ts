import { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Kysely, PostgresDialect, type PostgresPoolClient } from "kysely";
import pg from "pg";
import type { Queries } from "./database.ts";
import type { PostgresAddress } from "./postgres-address.ts";
import type { Tables } from "./tables.ts";

/** How long to wait. The server's limits come first, so that only a real stall costs a connection. */
export interface Patience {
  readonly lockInMs: number;
  readonly statementInMs: number;
  /** How long the server may send nothing while we wait for it, and we may send nothing while we hold locks. */
  readonly silenceInMs: number;
}

const connectTimeoutInMs = 3000;
const farewellInMs = 500;

const types: pg.CustomTypesConfig = {
  // Every bigint here is a time in milliseconds or a count.
  getTypeParser: (type, format) => (type === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(type, format)),
};

/** The driver's settings for one connection. */
export function clientConfig(address: PostgresAddress, patience: Patience): pg.ClientConfig {
  return {
    ...address,
    types,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    connectionTimeoutMillis: connectTimeoutInMs,
    lock_timeout: patience.lockInMs,
    statement_timeout: patience.statementInMs,
    idle_in_transaction_session_timeout: patience.silenceInMs,
  };
}

/** Runs a statement, and destroys the connection if the server falls silent. A long reply that keeps coming is fine. */
export async function queryOrHangUp(
  client: pg.Client,
  silenceInMs: number,
  text: string,
  values?: unknown[],
): Promise<pg.QueryResult> {
  const socket = client.connection.stream as Socket;
  function hangUp(): void {
    socket.destroy(new Error(`PostgreSQL has not answered for ${silenceInMs / 1000} seconds`));
  }
  socket.setTimeout(silenceInMs).once("timeout", hangUp);
  try {
    return await client.query(text, values);
  } finally {
    socket.setTimeout(0).off("timeout", hangUp);
  }
}

/**
 * Connections that are opened as they are needed, each of which first runs `preamble`. Nothing done with them waits
 * without end, not even `destroy`.
 */
export function openPool(config: pg.ClientConfig, { silenceInMs }: Patience, max: number, preamble?: string): Queries {
  const sockets = new Set<Socket>();
  function stream(): Socket {
    const socket = new Socket();
    sockets.add(socket);
    return socket.once("close", () => sockets.delete(socket));
  }
  const onConnect = async (client: pg.ClientBase): Promise<void> => {
    if (preamble !== undefined) {
      await queryOrHangUp(client as pg.Client, silenceInMs, preamble);
    }
  };
  const pool = new pg.Pool({ ...config, max, stream, onConnect });
  // An error event that nobody hears ends the process. Whoever uses the connection gets the error from their query.
  pool.on("error", () => undefined);
  pool.on("connect", (client) => client.on("error", () => undefined));

  async function connect(): Promise<PostgresPoolClient> {
    const client = await pool.connect();
    let breakage: unknown;
    async function query(text: string, values: unknown[]): Promise<pg.QueryResult> {
      // The rollback that follows would otherwise hide the cause behind an error of its own.
      if (breakage !== undefined) {
        throw breakage;
      }
      try {
        return await queryOrHangUp(client as pg.PoolClient & pg.Client, silenceInMs, text, values);
      } catch (error) {
        if (!(error instanceof pg.DatabaseError) || error.severity === "FATAL") {
          breakage = error;
        }
        throw error;
      }
    }
    return {
      query: query as unknown as PostgresPoolClient["query"],
      release: (discards?: boolean) => client.release(discards || breakage !== undefined),
    };
  }

  async function end(): Promise<void> {
    await Promise.race([pool.end(), sleep(farewellInMs, undefined, { ref: false })]);
    for (const socket of sockets) {
      socket.destroy();
    }
  }

  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool: { connect, end } }) });
}
