// The stand-in web node as a process of its own, whose services outlive a kill. Arguments: a port and a log file.
import { once } from "node:events";
import { appendFileSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { startWebNode } from "../../dist/demo/web-node/web-node.js";
import { send } from "../support/http-client.js";

const [port, logFile] = process.argv.slice(2);
const node = await startWebNode({});
const log = (line) => appendFileSync(logFile, `${JSON.stringify(line)}\n`);

/** The node is not told who calls, so only Rolegate's records can tell who published. */
function carryOut({ method, path, body }) {
  const headers = { "content-type": "application/json", connection: "close" };
  return send(node.url, method, path, { headers, body: body || undefined });
}

async function answer(seen, response) {
  const reply = await carryOut(seen);
  if (seen.method !== "GET" && seen.path.startsWith("/services/") && reply.status < 300) {
    log({ event: "stored", ...seen });
  }
  if (seen.method !== "POST" || !seen.path.startsWith("/services/unanswered")) {
    response.writeHead(reply.status, { "content-type": "application/json" }).end(reply.bytes);
  }
}

for (const text of readFileSync(logFile, "utf8").split("\n").slice(0, -1)) {
  const line = JSON.parse(text);
  if (line.event === "stored") {
    await carryOut(line);
  }
}

// One request at a time, so that no reply shows a change that is not yet in the log.
let queue = Promise.resolve();
const server = createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
  const seen = { id: request.headers["x-request-id"], method: request.method, path: request.url };
  log({ event: "arrived", ...seen });
  try {
    const body = Buffer.concat(await request.toArray()).toString();
    queue = queue.then(() => answer({ ...seen, body }, response)).catch(() => response.destroy());
  } catch {
    response.destroy();
  }
});
await once(server.listen(Number(port), "127.0.0.1"), "listening");
process.on("disconnect", () => process.exit());
process.send(server.address().port);
