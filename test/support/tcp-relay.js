import { connect, createServer } from "node:net";
import { listen } from "./loopback.js";

/**
 * A relay to a loopback port that records what clients send. `onChunk(number)` is asked about each chunk that a
 * connection sends, counted from 1, and may answer "drop", "drop-after-reply" or "stall".
 */
export async function startRelay(targetPort, onChunk = () => undefined, port = 0) {
  const sent = [];
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    const target = connect({ port: targetPort, host: "127.0.0.1", noDelay: true });
    let count = 0;
    let action;
    sockets.add(client);
    client.on("data", (chunk) => {
      sent.push(chunk);
      count += 1;
      action ??= onChunk(count);
      if (action === "drop") {
        client.destroy();
      } else if (action !== "stall") {
        target.write(chunk);
      }
    });
    target.on("data", (chunk) => (action === "drop-after-reply" ? client.end(chunk) : client.write(chunk)));
    target.on("close", () => client.end());
    client.on("close", () => {
      sockets.delete(client);
      target.destroy();
    });
    client.on("error", () => client.destroy());
    target.on("error", () => client.destroy());
  });
  return {
    port: await listen(server, port),
    sent: () => Buffer.concat(sent),
    openConnections: () => sockets.size,
    close() {
      for (const socket of sockets) {
        socket.destroy();
      }
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
