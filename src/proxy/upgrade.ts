import type { ClientRequest, IncomingMessage } from "node:http";
import { Agent } from "node:https";
import type { Socket } from "node:net";
import { BackendFault } from "./backend-pool.ts";
import type { Exchange } from "./exchange.ts";
import type { Upstream } from "./forward.ts";
import { headersForBackend } from "./headers.ts";
import { clientLeft } from "./request-body.ts";

/** Hands an allowed WebSocket handshake to `http-proxy`. Resolves when the connection has closed. */
export async function tunnel(
  exchange: Exchange,
  head: Buffer,
  upstream: Upstream,
  fail: (fault: BackendFault) => void,
): Promise<void> {
  const { default: httpProxy } = await import("http-proxy");
  const { request } = exchange;
  const { pool, credential, sources } = upstream;
  const socket = request.socket as Socket;
  if (socket.destroyed) {
    throw clientLeft();
  }

  const headers = headersForBackend(exchange, { credential, sources, readsReply: false });
  request.headers = { connection: "Upgrade", upgrade: "websocket" };
  for (let index = 0; index < headers.length; index += 2) {
    request.headers[headers[index] as string] = headers[index + 1];
  }
  const agent = pool.url.startsWith("https:") ? new Agent(pool.tls) : undefined;
  const proxy = httpProxy.createProxyServer({ target: pool.url, changeOrigin: true, toProxy: true, agent });

  exchange.forwardedAt = performance.now();
  await new Promise<void>((resolve) => {
    function answered(reply: IncomingMessage): void {
      exchange.status = reply.statusCode ?? 0;
      exchange.backendDoneAt = performance.now();
    }
    proxy.on("proxyReqWs", (outgoing: ClientRequest) => {
      outgoing.setTimeout(pool.firstByteTimeoutInMs, () =>
        outgoing.destroy(Object.assign(new Error("No handshake"), { code: "UND_ERR_HEADERS_TIMEOUT" })),
      );
      outgoing.prependListener("response", (reply: IncomingMessage) => {
        answered(reply);
        // The body is passed on already unchunked, and ends with the connection.
        delete reply.headers["transfer-encoding"];
        reply.headers.connection = "close";
      });
      outgoing.prependListener("upgrade", (reply: IncomingMessage, backendSocket: Socket) => {
        answered(reply);
        backendSocket.once("close", () => socket.destroySoon());
        socket.once("close", () => backendSocket.destroy());
      });
      socket.once("close", () => outgoing.destroy());
    });
    socket.once("close", () => resolve());
    // `http-proxy` ends the socket straight after this call, so a refusal cannot wait for the pipeline.
    proxy.ws(request, socket, head, {}, (error) => {
      if (exchange.status === 0) {
        fail(new BackendFault(error, true));
      }
    });
  });
}
