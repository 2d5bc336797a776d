import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { createServer as createTcpServer } from "node:net";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { becomesIdle, head, sendBytes, serveForTest, useStage } from "../proxy/stage.js";
import { makeCertificates } from "../support/certificates.js";
import { eventually } from "../support/loopback.js";

const stage = useStage();
const upgrade = { connection: "Upgrade", upgrade: "websocket" };
const handshake = (rolegate, as = stage.team.rita, path = "/run/a") =>
  rolegate.send("GET", path, { as, headers: upgrade });
const rawHandshake = () => head("GET /run/a HTTP/1.1", stage.team.rita, "connection: upgrade", "upgrade: websocket");

/** Makes a server echo messages, and returns the list of its handshakes. */
function echoOn(server) {
  const seen = [];
  new WebSocketServer({ server }).on("connection", (socket, { url, headers }) => {
    seen.push({ socket, url, headers });
    socket.on("message", (data) => socket.send(data));
  });
  return seen;
}

async function startEcho(settings = {}, prefix = "") {
  const server = createServer();
  const seen = echoOn(server);
  const Url = (await serveForTest(server)) + prefix;
  return { seen, server, rolegate: await stage.start({ Backend: { Url, ...settings } }) };
}

async function open({ url }, path = "/run/a", { headers, ca } = {}) {
  const options = { headers: { authorization: stage.team.rita, ...headers }, ca };
  const socket = new WebSocket(url.replace("http", "ws") + path, ["chat"], options);
  onTestFinished(() => socket.terminate());
  const [[reply]] = await Promise.all([once(socket, "upgrade"), once(socket, "open")]);
  return Object.assign(socket, { reply });
}

async function echo(socket, data) {
  socket.send(data);
  return String((await once(socket, "message"))[0]);
}

describe("an allowed WebSocket", () => {
  it("carries messages and its closing code, under the caller's name and without their credential", async () => {
    const { rolegate, seen } = await startEcho();
    const socket = await open(rolegate, "/run/a", { headers: { x_forwarded_user: "olga" } });
    expect(await echo(socket, "x".repeat(2 ** 20))).toHaveLength(2 ** 20);
    expect(socket.protocol).toBe("chat");
    expect(seen[0].headers["x-forwarded-user"]).toBe("rita");
    expect(JSON.stringify(seen[0].headers)).not.toMatch(/Bearer|olga/);
    expect(socket.reply.headers["x-request-id"]).toBe(seen[0].headers["x-request-id"]);
    seen[0].socket.close(4001);
    expect((await once(socket, "close"))[0]).toBe(4001);
    await becomesIdle(rolegate);
    expect(await rolegate.metric("rolegate_requests_total", { decision: "allow", status: 101 })).toBe(1);
  });

  it("reaches exactly the target that was authorized, with the backend's own credential", async () => {
    const { rolegate, seen } = await startEcho({ Credential: { Type: "Header", Value: "ours" } }, "/base");
    await open(rolegate, "/run/http:/a?x=//?y");
    expect(seen[0]).toMatchObject({ url: "/base/run/http:/a?x=//?y", headers: { authorization: "ours" } });
  });

  it("may be silent for longer than every time-out", async () => {
    const limits = { ConnectTimeoutInSeconds: 0.7, FirstByteTimeoutInSeconds: 0.7, IdleTimeoutInSeconds: 0.7 };
    const socket = await open((await startEcho(limits)).rolegate);
    await new Promise((resolve) => setTimeout(resolve, 1500));
    expect(await echo(socket, "still here")).toBe("still here");
  });

  it("closes on one side when the other vanishes", async () => {
    const { rolegate, seen } = await startEcho();
    const [first, second] = [await open(rolegate), await open(rolegate)];
    first.terminate();
    seen[1].socket.terminate();
    await Promise.all([once(seen[0].socket, "close"), once(second, "close")]);
    expect(await becomesIdle(rolegate)).toBe(true);
  });
});

describe("a handshake", () => {
  it("that is refused never reaches the backend", async () => {
    expect(await handshake(stage.rolegate, "")).toMatchObject({ status: 401, reason: "no_credential" });
    expect(await handshake(stage.rolegate, stage.team.nick)).toMatchObject({ status: 403, reason: "no_role" });
    expect((await handshake(stage.rolegate, stage.team.rita, "/settings")).status).toBe(403);
    expect(stage.backend.take()).toEqual([]);
  });

  it("that the backend declines gets its reply, and opens no tunnel for a request sent behind it", async () => {
    stage.backend.answer = (_seen, response) => response.writeHead(426, { "x-rolegate-reason": "x" }).end("no");
    expect(await handshake(stage.rolegate)).toMatchObject({ status: 426, text: "no", reason: undefined });
    const wire = sendBytes(stage.rolegate, rawHandshake() + head("DELETE /settings HTTP/1.1", "none"));
    await eventually(() => wire.hasEnded);
    await becomesIdle(stage.rolegate);
    expect(stage.backend.take()).toEqual(["GET /run/a", "GET /run/a"]);
  });

  it("that the backend declines with half a reply is not shown as whole", async () => {
    stage.backend.answer = (_seen, response) => response.write("part", () => response.destroy());
    await expect(handshake(stage.rolegate)).rejects.toThrow(/aborted|hang up/);
    await becomesIdle(stage.rolegate);
  }, 10_000);

  it("that the backend answers with another protocol gets 502", async () => {
    const switched = "HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: h2c\r\n\r\n";
    stage.backend.answer = (_seen, response) => response.socket.write(switched);
    expect((await handshake(stage.rolegate)).status).toBe(502);
  }, 10_000);

  it("is cancelled when the client leaves before the answer", async () => {
    let reply;
    stage.backend.answer = (_seen, response) => {
      reply = response;
    };
    const wire = sendBytes(stage.rolegate, rawHandshake());
    await eventually(() => reply);
    wire.socket.destroy();
    await becomesIdle(stage.rolegate);
    await expect.poll(() => reply.destroyed).toBe(true);
  });

  it("gets 502 from a dead backend, which is logged", async () => {
    const { rolegate, server } = await startEcho();
    server.close();
    expect(await handshake(rolegate)).toMatchObject({ status: 502, reason: "backend_unreachable" });
    await expect.poll(rolegate.printed).toContain("ECONNREFUSED");
  });

  it.each([
    ["ConnectTimeoutInSeconds", "https"],
    ["FirstByteTimeoutInSeconds", "http"],
  ])("gets 504 after %s", { timeout: 15_000 }, async (setting, scheme) => {
    const Url = await serveForTest(createTcpServer(), scheme);
    const reply = await handshake(await stage.start({ Backend: { Url, [setting]: 0.2 } }));
    expect(reply.status).toBe(504);
    expect(reply.json.error).toContain(setting);
  });
});

describe("over TLS", () => {
  let pem;
  beforeAll(async () => {
    pem = await makeCertificates();
  });

  it("a WebSocket works on both legs, and only to a backend that is trusted", async () => {
    const server = createSecureServer({ cert: pem.certificate, key: pem.key });
    const seen = echoOn(server);
    const Url = await serveForTest(server, "https");
    expect((await handshake(await stage.start({ Backend: { Url } }))).status).toBe(502);
    expect(seen).toEqual([]);

    const Tls = { CertificateFile: pem.certificateFile, KeyFile: pem.keyFile };
    const rolegate = await stage.start({ Proxy: { Tls }, Backend: { Url, Tls: { CaFile: pem.caFile } } });
    expect(await echo(await open(rolegate, "/run/a", { ca: pem.ca }), "hello")).toBe("hello");
    expect(seen[0].headers["x-forwarded-proto"]).toBe("https");
  });
});
