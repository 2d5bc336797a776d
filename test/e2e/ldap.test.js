import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { startWebNode } from "../../src/demo/web-node/web-node.ts";
import { relayTo, startBackend } from "../support/backend.js";
import { basic } from "../support/http-client.js";
import { eventually } from "../support/loopback.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { describeWith } from "../support/requirement.js";
import { startRolegate } from "../support/rolegate.js";

const roles = { Owner: ["admins"], Contributor: ["stats"], Reader: ["app-devs"] };
const shortCache = { CacheLifeTimeInMinutes: 1 / 60 };
const pastShortCache = () => sleep(1050);
const admin = basic("admin", "admin-secret");
const model = { code: JSON.stringify({ intercept: 1, coefficients: { x: 2 } }) };

describeWith(openldap, "Rolegate with real OpenLDAP", () => {
  let directory;
  let webNode;
  let backend;

  beforeAll(async () => {
    directory = await startOpenLdap({
      users: ["olga", "alice", "bob", "leaver", "rita", { name: "temp", attributes: { employeeType: "staff" } }],
      groups: [
        { name: "admins", members: ["olga"] },
        { name: "stats", members: ["alice", "bob", "leaver"] },
        { name: "app-devs", members: ["rita", "temp"] },
        { name: "twins", members: ["bob"], ou: "partners" },
        { name: "twins", members: ["alice"] },
      ],
    });
    webNode = await startWebNode({});
    backend = await startBackend(relayTo(webNode.url));
  });
  afterAll(() => Promise.all([directory?.close(), backend?.stop(), webNode?.close()]));

  async function start(Authorization, { LDAP, ...options } = {}) {
    const Authentication = { LDAP: { ...directory.settings, ...LDAP }, LocalAdmin: { Password: "admin-secret" } };
    const rolegate = await startRolegate({ Backend: { Url: backend.url }, Authentication, Authorization }, options);
    onTestFinished(() => rolegate.stop());
    backend.take();
    return {
      ...rolegate,
      list: (as) => rolegate.send("GET", "/services", { as }),
      roleOf: async (name) => (await rolegate.send("GET", "/_rolegate/whoami", { as: user(name) })).json.role,
      readiness: async () => (await rolegate.admin("GET", "/readyz")).status,
    };
  }

  function user(login) {
    return basic(login, directory.passwordOf(login.toLowerCase()));
  }

  /** Stops the directory, and returns the function that brings it back. */
  async function beginOutage() {
    await directory.stop();
    let restart;
    const end = () => {
      restart ??= directory.start();
      return restart;
    };
    onTestFinished(end);
    return end;
  }

  it("takes the role from a user who has left its group, within the cache lifetime", async () => {
    const rolegate = await start({ ...roles, ...shortCache });
    expect((await rolegate.list(user("leaver"))).status).toBe(200);
    backend.take();
    await directory.removeMember("stats", "leaver");
    await pastShortCache();
    expect(await rolegate.list(user("leaver"))).toMatchObject({ status: 403, reason: "no_role" });
    expect(backend.take()).toEqual([]);
  });

  it("shuts out a user whom SearchFilter stops matching", async () => {
    const LDAP = { SearchFilter: "(&(employeeType=staff)(uid={0}))" };
    const rolegate = await start({ ...roles, ...shortCache }, { LDAP });
    expect((await rolegate.list(user("temp"))).status).toBe(200);
    backend.take();
    await directory.setAttribute("temp", "employeeType", "former");
    await pastShortCache();
    expect(await rolegate.list(user("temp"))).toMatchObject({ status: 401, reason: "bad_credential" });
    expect(backend.take()).toEqual([]);
  });

  it("makes no directory call for 1,000 warm requests", async () => {
    const rolegate = await start(roles);
    const seenBySlapd = () => [directory.connections(), directory.operations()];
    const cold = directory.operations();
    await rolegate.list(user("rita"));
    const warm = seenBySlapd();
    expect(directory.operations()).toBeGreaterThan(cold);
    for (let round = 0; round < 100; round += 1) {
      const replies = await Promise.all(Array.from({ length: 10 }, () => rolegate.list(user("rita"))));
      expect(replies.map(({ status }) => status)).toEqual(Array(10).fill(200));
    }
    expect(seenBySlapd()).toEqual(warm);
    expect(await rolegate.metric("rolegate_group_cache_requests_total", { result: "hit" })).toBe(1000);
  });

  it("answers 503 in an outage, never the implicit role, and stays ready", async () => {
    const rolegate = await start({ Owner: ["admins"], ...shortCache });
    expect(await rolegate.roleOf("rita")).toBe("Contributor");
    const endOutage = await beginOutage();
    await pastShortCache();
    for (const name of ["rita", "olga"]) {
      expect(await rolegate.list(user(name))).toMatchObject({ status: 503, reason: "directory_unavailable" });
    }
    expect(backend.take()).toEqual([]);
    await eventually(() => rolegate.lines().some(({ msg }) => msg === "Declared groups cannot be looked up"));
    expect(await rolegate.readiness()).toBe(200);
    await endOutage();
    expect(await rolegate.roleOf("olga")).toBe("Owner");
  });

  it("starts while the directory is down, serves the local admin, and turns ready when it returns", async () => {
    const endOutage = await beginOutage();
    const rolegate = await start({ Owner: ["admins"] }, { awaitReady: false });
    expect(await rolegate.list(user("rita"))).toMatchObject({ status: 503, reason: "directory_unavailable" });
    expect(backend.take()).toEqual([]);
    expect((await rolegate.list(admin)).status).toBe(200);
    expect((await rolegate.admin("GET", "/healthz")).status).toBe(200);
    expect(await rolegate.readiness()).toBe(503);
    await endOutage();
    await eventually(async () => (await rolegate.readiness()) === 200);
    expect(await rolegate.roleOf("olga")).toBe("Owner");
  });

  it("knows the declared groups for the very first caller after an outage at start", async () => {
    const endOutage = await beginOutage();
    const rolegate = await start({ Reader: ["app-devs"], DefaultRole: "Contributor" }, { awaitReady: false });
    await endOutage();
    expect(await rolegate.roleOf("rita")).toBe("Reader");
  });

  it("grants nothing by a missing or duplicate group, keeps its role declared, and reports it", async () => {
    const rolegate = await start({ Contributor: ["twins"], Reader: ["ghosts"] });
    for (const name of ["alice", "bob", "rita"]) {
      expect(await rolegate.list(user(name))).toMatchObject({ status: 403, reason: "no_role" });
    }
    expect(backend.take()).toEqual([]);
    expect(await rolegate.metric("rolegate_unresolved_groups")).toBe(2);
    const warnings = rolegate.lines().filter(({ level }) => level === "warn");
    expect(warnings.map(({ msg }) => msg).sort()).toEqual([
      expect.stringMatching(/ghosts grants nothing: The directory has no group/),
      expect.stringMatching(/twins grants nothing: Several groups.*ou=partners/),
    ]);
  });

  it("notices a declared group that is created later", async () => {
    const rolegate = await start({ Reader: ["latecomers"], ...shortCache });
    expect(await rolegate.roleOf("rita")).toBeNull();
    await directory.addGroup({ name: "latecomers", members: ["rita"] });
    await eventually(async () => (await rolegate.roleOf("rita")) === "Reader");
    expect(await rolegate.metric("rolegate_unresolved_groups")).toBe(0);
  });

  it("takes CN=Name and a full DN in any case, and the DN tells namesakes apart", async () => {
    const Contributor = [`CN=Twins, OU=Groups, ${directory.suffix}`];
    const rolegate = await start({ Owner: ["CN=Admins"], Contributor, DefaultRole: "None" });
    expect(await Promise.all(["olga", "alice", "bob"].map(rolegate.roleOf))).toEqual(["Owner", "Contributor", null]);
  });

  it("refuses an empty password without asking the directory", async () => {
    const rolegate = await start(roles);
    const before = directory.connections();
    expect(await rolegate.list(basic("olga", ""))).toMatchObject({ status: 401, reason: "bad_credential" });
    expect(directory.connections()).toBe(before);
    expect(backend.take()).toEqual([]);
  });

  it("answers 429 after repeated failures, while a caller who is signed in goes on", async () => {
    const rolegate = await start({ ...roles, CacheLifeTimeInMinutes: 0 });
    expect(await rolegate.roleOf("rita")).toBe("Reader");
    for (let attempt = 0; attempt < 10; attempt += 1) {
      expect((await rolegate.list(basic("rita", `wrong-${attempt}`))).status).toBe(401);
    }
    const before = directory.connections();
    const limited = await rolegate.list(basic("RITA", "wrong-again"));
    expect(limited).toMatchObject({ status: 429, reason: "too_many_failed_logins" });
    expect(Number(limited.headers["retry-after"])).toBeGreaterThan(0);
    expect(directory.connections()).toBe(before);
    expect(backend.take()).toEqual([]);
    expect((await rolegate.list(user("rita"))).status).toBe(200);
    expect((await rolegate.list(user("olga"))).status).toBe(200);
    expect(rolegate.printed()).not.toMatch(/wrong-|-password/);
  });

  it("ties ownership to the directory's identity, not to the login as typed", async () => {
    const rolegate = await start(roles);
    const path = "/services/churn/v1";
    expect((await rolegate.send("POST", path, { as: user("ALICE"), body: model })).status).toBe(201);
    expect(backend.requests.at(-1).headers["x-forwarded-user"]).toBe("alice");
    backend.take();
    const refused = await rolegate.send("DELETE", path, { as: user("bob") });
    expect(refused).toMatchObject({ status: 403, reason: "not_publisher" });
    expect(backend.take()).not.toContain(`DELETE ${path}`);
    expect((await rolegate.send("DELETE", path, { as: user("alice") })).status).toBe(200);
  });
});
