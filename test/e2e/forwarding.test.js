import { once } from "node:events";
import { createServer } from "node:http";
import { describe, expect, it } from "vitest";
import { begin, head, replyTo, sendBytes, serveForTest, useStage } from "../proxy/stage.js";
import { sendJson } from "../support/backend.js";
import { eventually } from "../support/loopback.js";

const stage = useStage();
const run = (method, options) => stage.rolegate.send(method, "/run/a", { as: stage.team.rita, ...options });
const lastSeen = () => stage.backend.requests.at(-1);
const asBytes = (text) => Buffer.from(text).toString("latin1");

describe("a request's headers", () => {
  it("name the caller and role, and hold no credential", async () => {
    const reply = await run("GET", { headers: { "x-custom": "kept", x_custom: "too" } });
    expect(lastSeen().headers).toEqual({
      host: new URL(stage.backend.url).host,
      connection: "keep-alive",
      "x-custom": "kept",
      x_custom: "too",
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-host": new URL(stage.rolegate.url).host,
      "x-forwarded-proto": "http",
      "x-forwarded-role": "Reader",
      "x-forwarded-user": "rita",
      "x-request-id": reply.headers["x-request-id"],
    });
  });

  it.each(["/run/a", "/health"])("lose a client's claims of identity on %s, however spelt", async (path) => {
    const names = [
      ...["X-Forwarded-User", "x_forwarded_user", "X-Forwarded_Role", "x.forwarded.user", "X-Forwarded-Groups"],
      ...["X-Forwarded-For", "Forwarded", "Remote_User", "X-Real-IP", "X-HTTP-Method-Override", "X-Original-URL"],
      ...["Proxy-Authorization", "Proxy", "Keep-Alive", "TE", "Content_Length"],
    ];
    const headers = Object.fromEntries(names.map((name) => [name, "forged"]));
    await stage.rolegate.send("GET", path, { as: stage.team.rita, headers });
    expect(JSON.stringify(lastSeen().headers)).not.toContain("forged");
  });

  it("lose what Connection names, except Rolegate's own and those that describe the body", async () => {
    const connection = "X-Hop , x-forwarded-user, X-Forwarded-Role, content-type";
    await run("POST", { body: {}, headers: { connection, "x-hop": "1" } });
    expect(lastSeen().headers).not.toHaveProperty("x-hop");
    expect(lastSeen().headers).toMatchObject({
      "x-forwarded-user": "rita",
      "x-forwarded-role": "Reader",
      "content-type": "application/json",
    });
  });

  it("keep bytes beyond ASCII, and carry a user's name percent-encoded", async () => {
    const as = await stage.team.bearer("Zoë 李 100%", ["app-devs"]);
    await run("GET", { as, headers: { "x-note": asBytes("naïve 模型") } });
    expect(lastSeen().headers["x-note"]).toBe(asBytes("naïve 模型"));
    expect(lastSeen().headers["x-forwarded-user"]).toBe("Zo%C3%AB %E6%9D%8E 100%25");
  });

  it("keep a well-formed request id, and replace any other", async () => {
    const idAfter = async (id) => (await run("GET", { headers: { "x-request-id": id } })).headers["x-request-id"];
    expect(await idAfter("job-7")).toBe("job-7");
    expect(await idAfter("<job 7>")).toMatch(/^[\da-f-]{36}$/);
  });

  it.each(["Authorization", "X_Api_Key"])("carry the backend's own credential as %s, and only that", async (Name) => {
    const rolegate = await stage.start({ Backend: { Credential: { Type: "Header", Name, Value: "ours" } } });
    const headers = { x_api_key: "theirs" };
    await rolegate.send("GET", "/run/a", { as: stage.team.rita, headers });
    expect(lastSeen().headers[Name.toLowerCase()]).toBe("ours");
  });

  it("extend what a trusted proxy says of the client, but not of the user", async () => {
    const rolegate = await stage.start({ Proxy: { TrustedProxies: ["127.0.0.0/8"] } });
    const said = { "x-forwarded-proto": "https", "x-forwarded-host": "models.example.test" };
    const headers = { ...said, "x-forwarded-for": "192.0.2.1, 192.0.2.2", "x-forwarded-user": "olga" };
    await rolegate.send("PUT", "/models/m", { as: stage.team.carl, headers });
    expect(lastSeen().headers).toMatchObject({
      ...said,
      "x-forwarded-for": "192.0.2.1, 192.0.2.2, 127.0.0.1",
      "x-forwarded-user": "carl",
    });
    expect((await eventually(() => rolegate.audit()[0])).client).toBe("192.0.2.2");
  });
});

describe("a reply", () => {
  it("keeps each cookie apart, and loses hop-by-hop headers and Rolegate's own", async () => {
    const cookies = ["a=1; Expires=Wed, 01 Jan 2031 00:00:00 GMT", "b=2"];
    const headers = { "set-cookie": cookies, connection: "x-hop", "x-hop": "1", "x-rolegate-reason": "no_role" };
    stage.backend.answer = (_seen, response) => response.writeHead(418, headers).end("tea");
    const reply = await run("GET");
    expect(reply).toMatchObject({ status: 418, text: "tea", reason: undefined, headers: { "set-cookie": cookies } });
    expect(reply.headers).not.toHaveProperty("x-hop");
  });

  it.each(["content-length: 2\r\n$\r\n\r\nok", "$\r\ntransfer-encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"])(
    "keeps a file name beyond ASCII in %j",
    async (rest) => {
      const disposition = 'attachment; filename="modèle 模型.bin"';
      const text = rest.replace("$", `connection: close\r\ncontent-disposition: ${disposition}`);
      stage.backend.answer = (_seen, response) => response.socket.end(`HTTP/1.1 200 OK\r\n${text}`);
      expect(await run("GET")).toMatchObject({ text: "ok", headers: { "content-disposition": asBytes(disposition) } });
    },
  );

  it.each([
    ["HEAD", 200, { "content-length": "50" }],
    ["HEAD", 200, {}],
    ["DELETE", 204, {}],
    ["GET", 304, {}],
    ["GET", 304, { "content-length": "50" }],
  ])("to %s with %i and %j has no body, and leaves the connection usable", async (method, status, headers) => {
    stage.backend.answer = ({ url }, response) =>
      url === "/run/a" ? response.writeHead(status, headers).end() : response.end("second");
    const requests = head(`${method} /run/a HTTP/1.1`, stage.team.rita) + head("GET /run/b HTTP/1.1", stage.team.rita);
    const wire = sendBytes(stage.rolegate, requests);
    await eventually(() => wire.text.endsWith("second") || wire.hasEnded);
    const [first, second] = wire.text.split("\r\n\r\n");
    expect(first).toContain(`HTTP/1.1 ${status}`);
    expect(first.includes("content-length: 50")).toBe("content-length" in headers);
    expect(second).toMatch(/^HTTP\/1.1 200/);
  });
});

describe("the way to the backend", () => {
  it("is one connection for requests that follow each other", async () => {
    const ports = new Set();
    stage.backend.answer = (_seen, response) => {
      ports.add(response.socket.remotePort);
      response.end();
    };
    const rolegate = await stage.start({ Backend: { KeepAliveInSeconds: 60 } });
    for (let count = 0; count < 20; count++) {
      await rolegate.send("POST", "/run/a", { as: stage.team.rita, body: "x" });
    }
    // The pool opens a second one if a request comes in the very tick in which a reply ends.
    expect(ports.size).toBeLessThanOrEqual(2);
  });

  it("puts the backend's path before the target, and takes it off redirects", async () => {
    const rolegate = await stage.start({ Backend: { Url: `${stage.backend.url}/base/` } });
    async function redirected(location) {
      stage.backend.answer = (_seen, response) => response.writeHead(302, { location }).end();
      return (await rolegate.send("GET", "/run/a%20b?x=%2F&y=?", { as: stage.team.rita })).headers.location;
    }
    expect(await redirected(`${stage.backend.url}/base/run/b`)).toBe("/run/b");
    expect(await redirected("/base/run/b")).toBe("/run/b");
    expect(await redirected("/base//elsewhere.test/")).toBe("/elsewhere.test/");
    expect(await redirected("/basement")).toBe("/basement");
    expect(lastSeen().url).toBe("/base/run/a%20b?x=%2F&y=?");
  });

  it.each([
    ["GET", 200, 2],
    ["POST", 502, 1],
    ["DELETE", 502, 1],
  ])("on a stale connection ends a %s with %i, having sent it %i times", async (method, status, times) => {
    await run("GET");
    stage.backend.take();
    stage.backend.answer = (_seen, response) =>
      stage.backend.requests.length === 1 ? response.destroy() : sendJson(response, 200, {});
    expect((await run(method)).status).toBe(status);
    expect(stage.backend.take()).toHaveLength(times);
  });

  it("gives up on a GET after the second try", async () => {
    stage.backend.answer = (_seen, response) => response.destroy();
    expect(await run("GET")).toMatchObject({ status: 502, reason: "backend_unreachable" });
    expect(stage.backend.take()).toHaveLength(2);
  });

  it("gives 502 when the backend is dead, even in the middle of an upload", async () => {
    const server = createServer();
    const rolegate = await stage.start({ Backend: { Url: await serveForTest(server) } });
    server.close();
    for (const body of [undefined, Buffer.alloc(2 ** 22)]) {
      const reply = await rolegate.send("POST", "/run/a", { as: stage.team.rita, body });
      expect(reply).toMatchObject({ status: 502, reason: "backend_unreachable" });
      expect(reply.text).not.toContain("127.0.0.1");
    }
  });

  it("serves an offer of HTTP/2 as plain HTTP, body and all", async () => {
    const headers = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "AAMAAABk" };
    for (const body of [undefined, "small", "large".repeat(100_000), undefined]) {
      expect((await run(body ? "POST" : "GET", { headers, body })).status).toBe(200);
      expect(lastSeen().body.toString()).toBe(body ?? "");
      expect(lastSeen().headers).not.toHaveProperty("upgrade");
    }
  });
});

describe("Expect: 100-continue", () => {
  it.each([10, 200_000])("invites an allowed upload of %i bytes", async (size) => {
    const headers = { expect: "100-continue", "content-length": size };
    const upload = begin(stage.rolegate, "POST", "/run/a", stage.team.rita, { headers });
    await once(upload, "continue");
    upload.write(Buffer.alloc(size));
    expect((await replyTo(upload)).statusCode).toBe(200);
    expect(lastSeen().body).toHaveLength(size);
  });

  it.each([
    ["PUT /models/m", "rita", 403],
    ["POST /chat", "nobody", 401],
    ["POST /chat", "rita", 413],
  ])("never invites %s from %s, which gets %i", async (line, name, status) => {
    const headers = ["expect: 100-continue", "content-type: application/json", "content-length: 999999999"];
    const wire = sendBytes(stage.rolegate, head(`${line} HTTP/1.1`, stage.team[name] ?? "Bearer x", ...headers));
    await eventually(() => wire.hasEnded);
    expect(wire.text).toMatch(new RegExp(`^HTTP/1.1 ${status}`));
    expect(stage.backend.take()).toEqual([]);
  });
});
