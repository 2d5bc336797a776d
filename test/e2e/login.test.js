import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { startBackend } from "../support/backend.js";
import { basic } from "../support/http-client.js";
import { eventually } from "../support/loopback.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { describeWith } from "../support/requirement.js";
import { startRolegate } from "../support/rolegate.js";

const adminPassword = "admin-secret";
const withAdmin = (Password) => ({ Authentication: { LocalAdmin: { Password } } });
const cacheInMs = 300;
let backend;

beforeAll(async () => {
  backend = await startBackend();
});
afterAll(() => backend.stop());

async function launch(settings, options) {
  const all = { ...withAdmin(adminPassword), ...settings, Backend: { Url: backend.url, ...settings?.Backend } };
  const rolegate = await startRolegate(all, options);
  const post = (path, body) => rolegate.send("POST", path, { body });
  return {
    ...rolegate,
    post,
    logIn: (username = "admin", password = adminPassword) => post("/login", { username, password }),
    refresh: ({ json }) => post("/login/refreshToken", { refreshToken: json.refresh_token }),
    revoke: ({ json }) => rolegate.send("DELETE", `/login/refreshToken?refreshToken=${json.refresh_token}`),
    use: ({ json }, method = "GET", path = "/status") =>
      rolegate.send(method, path, { as: `Bearer ${json.access_token}` }),
  };
}

async function start(settings, options) {
  const site = await launch(settings, options);
  onTestFinished(() => site.stop());
  backend.take();
  return site;
}

describe("the login protocol", () => {
  let site;
  beforeAll(async () => {
    site = await launch();
  });
  afterAll(() => site.stop());

  it("answers with the web node's five fields, in its order, as compact JSON", async () => {
    const login = await site.logIn();
    expect(login.status).toBe(200);
    expect(login.text).toMatch(
      /^\{"token_type":"Bearer","access_token":"[\w.-]+","expires_in":3600,"expires_on":\d{10},"refresh_token":"\w+"\}$/,
    );
    expect(login.headers["cache-control"]).toBe("no-store");
    const claims = decodeJwt(login.json.access_token);
    expect(Object.keys(claims)).toEqual(["iss", "sub", "iat", "exp", "jti"]);
    expect([claims.exp, claims.iat + 3600]).toEqual([login.json.expires_on, login.json.expires_on]);
    expect(backend.take()).toEqual([]);

    expect((await site.use(login)).status).toBe(200);
    const [{ headers }] = backend.requests.splice(0);
    expect([headers["x-forwarded-user"], headers.authorization]).toEqual(["admin", undefined]);
  });

  it.each(["/LOGIN", "/login/", "/_rolegate/login"])("answers %s, with keys in any case", async (path) => {
    expect((await site.post(path, { UserName: "admin", PASSWORD: adminPassword })).json.token_type).toBe("Bearer");
    expect(backend.take()).toEqual([]);
  });

  it("gives a wrong password and an unknown user the same 401", async () => {
    const [wrong, unknown] = [await site.logIn("admin", "wrong"), await site.logIn("nobody", "wrong")];
    expect([wrong.status, unknown.status, wrong.reason, wrong.text]).toEqual([401, 401, unknown.reason, unknown.text]);
    expect(backend.take()).toEqual([]);
  });

  it.each([
    ["no body", "", 400, /needs "username"/],
    ["a form", "username=admin&password=x", 400, /not valid JSON/],
    ["a number for a password", '{"username":"admin","password":1}', 400, /needs "password", as text/],
    ["a key twice", '{"username":"a","username":"admin","password":"admin-secret"}', 400, /twice/],
    ["a key in two cases", '{"username":"admin","UserName":"a","password":"admin-secret"}', 400, /twice/],
    ["an empty password", '{"username":"admin","password":""}', 401, /password of 1 to 1024/],
    ["a long body", JSON.stringify({ username: "admin", password: "x".repeat(70_000) }), 413, /over 64 KB/],
  ])("refuses %s", async (_what, body, status, message) => {
    expect(await site.post("/login", body)).toMatchObject({
      status,
      json: { message: expect.stringMatching(message) },
    });
    expect(backend.take()).toEqual([]);
  });

  it("lets one of several racing refreshes win, and ends the old pair", async () => {
    const first = await site.logIn();
    await site.use(first, "GET", "/_rolegate/whoami");
    const racers = await Promise.all(Array.from({ length: 6 }, () => site.refresh(first)));
    expect(racers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401, 401, 401]);
    expect((await site.use(first)).status).toBe(401);
    expect(backend.take()).toEqual([]);
    expect((await site.use(racers.find(({ status }) => status === 200))).status).toBe(200);
  });

  it("ends both tokens on revocation, and no other sign-in", async () => {
    const [ended, other] = [await site.logIn(), await site.logIn()];
    expect((await site.use(ended)).status).toBe(200);
    backend.take();
    expect((await site.revoke(ended)).status).toBe(200);
    for (const attempt of [site.use, site.refresh, site.revoke]) {
      expect((await attempt(ended)).status).toBe(401);
    }
    expect(backend.take()).toEqual([]);
    expect((await site.use(other)).status).toBe(200);
  });

  it("takes neither token for the other, nor an altered one", async () => {
    const { access_token, refresh_token } = (await site.logIn()).json;
    backend.take();
    expect((await site.refresh({ json: { refresh_token: access_token } })).status).toBe(401);
    for (const token of [refresh_token, access_token.replace(/[^.]+$/, ""), `${access_token}A`]) {
      expect((await site.use({ json: { access_token: token } })).status).toBe(401);
    }
    expect(backend.take()).toEqual([]);
  });
});

describe("sign-ins", () => {
  it("are served under /_rolegate/ before a backend that has no login", async () => {
    const site = await start({ Backend: { Profile: "open-inference" } });
    expect((await site.logIn()).reason).toBe("no_credential");
    const login = await site.post("/_rolegate/login", { username: "admin", password: adminPassword });
    const renewed = await site.post("/_rolegate/login/refreshToken", { refreshToken: login.json.refresh_token });
    expect((await site.use(renewed, "GET", "/_rolegate/whoami")).json.role).toBe("Owner");
    await site.send("DELETE", `/_rolegate/login/refreshToken?REFRESHTOKEN=${renewed.json.refresh_token}`);
    expect((await site.use(renewed, "GET", "/v2")).status).toBe(401);
    expect(backend.take()).toEqual([]);
  });

  it("share the limit on failed logins with Basic credentials", async () => {
    const site = await start({
      Authentication: { LocalAdmin: { Password: adminPassword }, MaxFailedLoginsPerMinute: 2 },
    });
    await site.logIn("admin", "one");
    await site.send("GET", "/status", { as: basic("admin", "two") });
    expect(await site.logIn()).toMatchObject({ status: 429, reason: "too_many_failed_logins" });
    expect(backend.take()).toEqual([]);
  });

  it("survive a restart, and end for good when the admin password changes", async () => {
    const first = await start();
    const login = await first.logIn();
    await first.stop("SIGKILL");
    for (const [password, status] of [
      [adminPassword, 200],
      ["another-secret", 401],
      [adminPassword, 401],
    ]) {
      const site = await start(withAdmin(password), { folder: first.folder });
      expect((await site.use(login)).status).toBe(status);
      expect(backend.take()).toHaveLength(status === 200 ? 1 : 0);
      await site.stop();
    }
  });

  it("leave no token or password in the output or the store", async () => {
    const site = await start({ Log: { Level: "debug" }, Audit: { Level: "All" } });
    await site.logIn("admin", "mistyped-secret");
    await site.logIn("secret-as-a-name", "x");
    await site.post("/login", '{"username":"admin","password":"secret-in-broken-json');
    const first = await site.logIn();
    await site.use(first);
    const [second, kept] = [await site.refresh(first), await site.logIn()];
    await site.revoke(second);
    await site.revoke(second);
    await eventually(() => site.audit().length === 9);
    expect(site.audit().map(({ status }) => status)).toEqual([401, 401, 400, 200, 200, 200, 200, 200, 401]);
    expect(site.audit()[3]).toMatchObject({ user: "admin", path: "/login" });

    const files = readdirSync(site.folder).filter((name) => name.startsWith("rolegate.db"));
    const stored = files.map((name) => readFileSync(join(site.folder, name), "latin1")).join();
    expect(stored).toContain("local:admin");
    const tokens = [first, second, kept].flatMap(({ json }) => [json.access_token.split(".")[2], json.refresh_token]);
    const secrets = [adminPassword, "mistyped-secret", "secret-as-a-name", "secret-in-broken-json", ...tokens];
    expect(secrets.filter((secret) => (site.printed() + stored).includes(secret))).toEqual([]);
  });
});

describeWith(openldap, "sign-ins of users in real OpenLDAP", () => {
  const staff = ["mover", "disabled", "removed", "filtered", "replaced", "patient", "changer"];
  let directory;
  let site;
  const logIn = (name) => site.logIn(name, directory.passwordOf(name));

  beforeAll(async () => {
    const users = staff.map((name) => ({ name, attributes: { employeeType: "staff" } }));
    directory = await startOpenLdap({ users, groups: { admins: ["mover"], readers: staff } });
    const SearchFilter = "(&(uid={0})(employeeType=staff))";
    site = await launch({
      Authentication: { LDAP: { ...directory.settings, SearchFilter, UniqueUserIdentifierAttributeName: "entryUUID" } },
      Authorization: { Owner: ["admins"], Reader: ["readers"], CacheLifeTimeInMinutes: cacheInMs / 60_000 },
    });
  });
  afterAll(() => Promise.all([site?.stop(), directory?.close()]));

  it("follow a change of role within the cache lifetime", async () => {
    const login = await logIn("mover");
    expect((await site.use(login, "GET", "/computenodes")).status).toBe(200);
    await directory.removeMember("admins", "mover");
    await sleep(cacheInMs + 20);
    backend.take();
    expect((await site.use(login, "GET", "/computenodes")).reason).toBe("role_too_low");
    expect(backend.take()).toEqual([]);
  });

  async function giveNameToAnother(name) {
    await directory.removeUser(name);
    await directory.addUser({ name, attributes: { employeeType: "staff" } });
  }

  it.each([
    ["disabled", (name) => directory.disableUser(name)],
    ["removed", (name) => directory.removeUser(name)],
    ["filtered", (name) => directory.setAttribute(name, "employeeType", "former")],
    ["replaced", giveNameToAnother],
  ])("end within the cache lifetime for the %s user", async (name, change) => {
    const [used, renewed] = [await logIn(name), await logIn(name)];
    expect((await site.use(used)).status).toBe(200);
    await change(name);
    expect((await site.refresh(renewed)).status).toBe(401);
    await sleep(cacheInMs + 20);
    backend.take();
    expect((await site.use(used)).status).toBe(401);
    expect(backend.take()).toEqual([]);
  });

  it("cannot begin with a password that has just been changed", async () => {
    expect((await logIn("changer")).status).toBe(200);
    await directory.setPassword("changer", "a-new-one");
    expect((await logIn("changer")).status).toBe(401);
  });

  it("get 503 while the directory is down, and lose nothing by it", async () => {
    const login = await logIn("patient");
    await directory.stop();
    backend.take();
    const replies = [await site.use(login), await site.refresh(login), await logIn("patient")];
    await directory.start();
    expect(replies.map(({ status }) => status)).toEqual([503, 503, 503]);
    expect(backend.take()).toEqual([]);
    expect((await site.use(await site.refresh(login))).status).toBe(200);
  });
});
