import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { startWebNode } from "../../src/demo/web-node/web-node.ts";
import { makeCertificates } from "../support/certificates.js";
import { listen } from "../support/loopback.js";
import { startRolegate } from "../support/rolegate.js";
import { openTerminal } from "../support/terminal.js";

const password = "a-long-enough-password";
const failure = (code, text) => ({ code, stderr: expect.stringContaining(text) });
const savedIn = (terminal) => JSON.parse(readFileSync(terminal.signInFile, "utf8"));
const withToken = { environment: { ROLEGATE_TOKEN: "token" } };
let node;
let settings;
let rolegate;

async function signedIn() {
  const terminal = openTerminal(rolegate.adminUrl);
  await terminal.login("admin", password);
  return terminal;
}

async function startStranger(answer) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    answer(response);
  });
  const url = `http://127.0.0.1:${await listen(server)}`;
  onTestFinished(() => server.close());
  return { url, requests };
}

beforeAll(async () => {
  node = await startWebNode({});
  settings = { Backend: { Url: node.url }, Authentication: { LocalAdmin: { Password: password } } };
  rolegate = await startRolegate(settings);
});

afterAll(async () => {
  await rolegate?.stop();
  await node?.close();
});

describe("the command line's sign-in", { timeout: 240_000 }, () => {
  it("is saved for its owner alone, and logout ends it on the server", async () => {
    const terminal = await signedIn();
    const saved = savedIn(terminal);
    expect(statSync(terminal.signInFile).mode & 0o777).toBe(0o600);
    expect(JSON.stringify(saved)).not.toContain(password);
    expect(await terminal.succeed("whoami")).toMatch(/Name: +admin/);

    await terminal.succeed("logout");
    expect(existsSync(terminal.signInFile)).toBe(false);
    const replayed = await terminal.run("whoami", { environment: { ROLEGATE_TOKEN: saved.accessToken } });
    expect(replayed).toMatchObject(failure(1, "(401 "));
  });

  it("is not saved for a wrong password", async () => {
    const terminal = openTerminal(rolegate.adminUrl);
    expect(await terminal.run("login -u admin", { input: "wrong" })).toMatchObject(failure(1, "(401 "));
    expect(await terminal.run("whoami")).toMatchObject(failure(1, "You are not signed in"));
  });

  it.each([
    ["has expired", { expiresAt: 0 }],
    ["the server refuses", { accessToken: "stale" }],
  ])("is refreshed, by commands that race, when it %s", async (_, change) => {
    const terminal = await signedIn();
    const before = savedIn(terminal);
    writeFileSync(terminal.signInFile, JSON.stringify({ ...before, ...change }));
    const answers = await Promise.all([1, 2, 3].map(() => terminal.json("whoami")));
    expect(answers.map(({ name }) => name)).toEqual(["admin", "admin", "admin"]);
    expect(savedIn(terminal).refreshToken).not.toBe(before.refreshToken);
  });

  it("replaces a damaged file", async () => {
    const terminal = await signedIn();
    writeFileSync(terminal.signInFile, "{");
    expect(await terminal.run("whoami")).toMatchObject(failure(1, "rolegate login"));
    await terminal.login("admin", password);
    expect(savedIn(terminal).url).toBe(rolegate.adminUrl);
  });

  it("goes to no other address, and no password follows a redirect", async () => {
    const stranger = await startStranger((response) => response.end("{}"));
    const redirector = await startStranger((response) => response.writeHead(307, { location: stranger.url }).end());
    const terminal = await signedIn();
    expect(await terminal.run(`whoami --url ${stranger.url}`)).toMatchObject(failure(1, "is sent nowhere else"));
    await terminal.succeed(`logout --url ${stranger.url}`);
    const redirected = await terminal.run(`login admin --url ${redirector.url}`, { input: password });
    expect(redirected).toMatchObject(failure(1, "answered 307"));
    expect(stranger.requests).toEqual([]);
    expect(savedIn(terminal).url).toBe(rolegate.adminUrl);
  });

  it("remembers the authority that --ca-file named", async () => {
    const { ca, caFile, certificateFile, keyFile } = await makeCertificates();
    const Tls = { CertificateFile: certificateFile, KeyFile: keyFile };
    const secure = await startRolegate({ ...settings, Proxy: { AdminTls: Tls } }, { ca });
    onTestFinished(() => secure.stop());
    const terminal = openTerminal(secure.adminUrl);
    expect(await terminal.run("login admin", { input: password })).toMatchObject(failure(1, "--ca-file"));
    await terminal.succeed(`login admin --ca-file "${caFile}"`, { input: password });
    expect(await terminal.json("whoami")).toMatchObject({ name: "admin" });
  });

  it("exits 1 with a remedy when the server hangs up", async () => {
    const { url } = await startStranger((response) => response.destroy());
    expect(await openTerminal(url).run("whoami", withToken)).toMatchObject(failure(1, "Check that Rolegate runs"));
  });

  it("shows a server's message without its terminal escapes", async () => {
    const body = JSON.stringify({ reason: "conflict", message: "a\u001b[2J\nb" });
    const { url } = await startStranger((response) => response.writeHead(409).end(body));
    expect(await openTerminal(url).run("whoami", withToken)).toMatchObject(failure(1, "a\\u001b[2J\\u000ab"));
  });
});
