import type { Server, ServerResponse } from "node:http";
import { type Socket, Server as TcpServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** The open connections of a listener, and the requests under way on them. */
export interface Connections {
  requestStarted(response: ServerResponse): void;
  requestEnded(): void;
  /** Takes no more connections, and gives requests under way this long before it cuts them off. */
  drain(timeoutInMs: number): Promise<void>;
}

/** How long requests that were cut off get to put their outcome on record. */
const windDownInMs = 2000;

/** Starts keeping track of a listener's connections, WebSockets included. */
export function trackConnections(server: Server): Connections {
  const sockets = new Set<Socket>();
  let underWay = 0;
  let isDraining = false;
  function track(socket: Socket): void {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
  }
  // With TLS, unsent bytes wait in the secure socket, not in the one below it.
  server.on("connection", track).on("secureConnection", track);

  async function waitUntil(isDone: () => boolean, timeoutInMs: number): Promise<void> {
    const deadline = performance.now() + timeoutInMs;
    while (!isDone() && performance.now() < deadline) {
      await sleep(20);
    }
  }

  return {
    requestStarted(response) {
      underWay++;
      if (isDraining) {
        response.shouldKeepAlive = false;
      }
    },
    requestEnded() {
      underWay--;
    },
    async drain(timeoutInMs) {
      isDraining = true;
      // A reply that has ended may still be on its way to a slow client, and the HTTP server's own `close` cuts it off.
      TcpServer.prototype.close.call(server);
      const isFlushed = (): boolean => [...sockets].every((socket) => socket.writableLength === 0);
      await waitUntil(() => underWay === 0 && isFlushed(), timeoutInMs);
      for (const socket of sockets) {
        socket.destroy();
      }
      await waitUntil(() => underWay === 0, windDownInMs);
    },
  };
}
