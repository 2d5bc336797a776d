import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { request as plainRequest } from "node:http";
import { request as secureRequest } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, beforeEach, onTestFinished } from "vitest";
import { sendJson, startBackend } from "../support/backend.js";
import { eventually, listen, scratchFolder } from "../support/loopback.js";
import { startRolegate } from "../support/rolegate.js";
import { startTeam } from "../support/team.js";

const profile = {
  Name: "stage",
  Routes: [
    { Method: "GET", Path: "/health", Operation: "public" },
    { Method: ["GET", "HEAD", "POST", "DELETE"], Path: "/run/{name}", Operation: "consume" },
    { Method: "GET", Path: "/run/{name}/{part}", Operation: "consume" },
    { Method: "POST", Path: "/chat", Operation: "consume", Name: "body.model" },
    { Method: "PUT", Path: "/models/{name}", Operation: "publish" },
    { Method: "*", Path: "/settings", Operation: "configure" },
  ],
};

/**
 * Gives a test file a `team`, a recording `backend` and a `rolegate` before it, with a small profile file.
 * `stage.start(settings)` runs another Rolegate until the test ends.
 */
export function useStage(shared = {}, serverOptions = { maxHeaderSize: 128 * 1024 }) {
  const stage = {
    async start(settings, options) {
      const rolegate = await launch(settings, options);
      onTestFinished(() => rolegate.stop("SIGKILL"));
      return rolegate;
    },
  };
  function launch(settings = {}, options = {}) {
    const Profile = join(scratchFolder(), "profile.json");
    writeFileSync(Profile, JSON.stringify(profile));
    const Backend = { Url: stage.backend.url, Profile, ...settings.Backend };
    return startRolegate({ ...stage.team.settings, ...settings, Backend }, options);
  }
  beforeAll(async () => {
    stage.team = await startTeam();
    stage.backend = await startBackend(undefined, serverOptions);
    stage.rolegate = await launch(shared);
  });
  beforeEach(() => {
    stage.backend.take();
    stage.backend.answer = (_seen, response) => sendJson(response, 200, {});
  });
  afterAll(() => Promise.all([stage.rolegate?.stop(), stage.backend?.stop(), stage.team?.stop()]));
  return stage;
}

/** Runs any server on loopback until the test ends, and returns its URL. */
export async function serveForTest(server, scheme = "http") {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => undefined)));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) {
      socket.destroy();
    }
  });
  return `${scheme}://127.0.0.1:${await listen(server)}`;
}

/** Starts a request and leaves its body open. */
export function begin({ url }, method, path, authorization, { headers, ca } = {}) {
  const request = url.startsWith("https:") ? secureRequest : plainRequest;
  const outgoing = request(url, { method, path, headers: { authorization, ...headers }, ca });
  outgoing.on("error", () => undefined).flushHeaders();
  onTestFinished(() => void outgoing.destroy());
  return outgoing;
}

/** Ends a request, and resolves to its reply with the body unread. */
export async function replyTo(outgoing) {
  const [reply] = await once(outgoing.end(), "response");
  return reply;
}

/** The head of a request, as text. */
export function head(line, authorization, ...headers) {
  return [line, "host: test", `authorization: ${authorization}`, ...headers, "", ""].join("\r\n");
}

/** Sends bytes on a connection of their own, which stays open until it is destroyed. */
export function sendBytes({ url }, bytes) {
  const socket = connect({ port: Number(new URL(url).port), host: "127.0.0.1", allowHalfOpen: true });
  const wire = { socket, text: "", error: undefined, hasEnded: false };
  socket.setEncoding("latin1").on("data", (text) => {
    wire.text += text;
  });
  socket.on("end", () => Object.assign(wire, { hasEnded: true }));
  socket.on("error", (error) => Object.assign(wire, { error, hasEnded: true }));
  socket.write(bytes, "latin1");
  onTestFinished(() => void socket.destroy());
  return wire;
}

/** Waits until no request is in flight. */
export function becomesIdle(rolegate) {
  return eventually(async () => (await rolegate.metric("rolegate_requests_in_flight")) === 0, 10_000);
}

/** Writes `total` bytes as fast as a stream takes them, and counts them in `sent`. */
export function pour(stream, total) {
  const chunk = Buffer.alloc(64 * 1024, "x");
  const flow = { sent: 0 };
  function more() {
    while (flow.sent < total) {
      flow.sent += chunk.length;
      if (!stream.write(chunk)) {
        stream.once("drain", more);
        return;
      }
    }
    stream.end();
  }
  more();
  return flow;
}

/** How much a flow had sent when it came to a stop. */
export async function sentAtStandstill(flow) {
  let before;
  while (before !== flow.sent) {
    before = flow.sent;
    await sleep(300);
  }
  return before;
}

/** Reads a stream to its end, and counts its bytes. */
export function countBytes(stream) {
  return stream.reduce((sum, chunk) => sum + chunk.length, 0);
}
