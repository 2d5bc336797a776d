import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { asAdmin, startAdminApi } from "../support/admin-api.js";
import { startBackend } from "../support/backend.js";
import { basic } from "../support/http-client.js";
import { eventually } from "../support/loopback.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { describeWith } from "../support/requirement.js";
import { startTeam } from "../support/team.js";

async function start(settings = {}, options = {}) {
  const backend = await startBackend();
  const Backend = { Url: backend.url, ...settings.Backend };
  const api = await startAdminApi({ Audit: { Level: "All" }, ...settings, Backend }, options);
  onTestFinished(() => Promise.all([api.stop(), backend.stop()]));
  return {
    ...api,
    backend,
    addKey: async (client, body) => (await client.post("/keys", { name: "ci", ...body })).json,
    score: async (as, name = "light-1") =>
      (await api.rolegate.send("POST", `/api/${name}/v1`, { as, body: {} })).status,
  };
}

it("a service account's keys reach only what they are narrowed to, until revoked, and leave no trace", async () => {
  const settings = {
    Authorization: {
      Workspaces: [{ Name: "Lights", Match: ["light-*"] }],
      Assignments: [{ User: "bot", Role: "Editor" }],
    },
  };
  const { rolegate, admin, as, backend, addKey, score } = await start(settings);
  await admin.post("/users", { name: "bot" });
  await admin.post("/users", { name: "ann", password: "ann's secret" });
  const inLights = await addKey(admin, { user: "bot", workspace: "Lights" });
  const scoring = await addKey(admin, { user: "bot", consumeOnly: true });
  const [lights, scorer] = [`Bearer ${inLights.key}`, basic("anyone", scoring.key)];

  expect([await score(lights), await score(scorer, "sign-1")]).toEqual([200, 200]);
  expect(backend.requests.map(({ headers }) => [headers["x-forwarded-user"], headers.authorization])).toEqual([
    ["bot", undefined],
    ["bot", undefined],
  ]);
  backend.take();
  expect(await score(lights, "sign-1")).toBe(403);
  expect((await rolegate.send("GET", "/services", { as: scorer })).status).toBe(403);
  expect((await as(lights).post("/users", { name: "eve" })).status).toBe(403);
  expect((await admin.delete(`/keys/${inLights.key}`)).status).toBe(404);
  await admin.delete(`/keys/${inLights.id}`);
  expect(await score(lights)).toBe(401);
  expect(backend.take()).toEqual([]);

  const linesOfKey = () => rolegate.audit().filter(({ keyId }) => keyId === inLights.id);
  await eventually(() => linesOfKey().length === 3);
  expect(linesOfKey().map(({ operation }) => operation)).toEqual(["consume", "consume", "manage"]);
  await rolegate.stop();
  const files = readdirSync(rolegate.folder).filter((name) => name.startsWith("rolegate.db"));
  const stored = files.map((name) => readFileSync(join(rolegate.folder, name), "latin1")).join();
  expect(stored).toContain(scoring.id);
  for (const secret of [inLights.key.slice(4), scoring.key.slice(4), "ann's secret"]) {
    expect(stored + rolegate.printed()).not.toContain(secret);
  }

  const again = await start(settings, { folder: rolegate.folder });
  expect([await again.score(lights), await again.score(scorer)]).toEqual([401, 200]);
});

it("a key stays behind even where the backend gets each caller's credential", async () => {
  const { admin, backend, addKey, score } = await start({ Backend: { Credential: { Type: "Caller" } } });
  const { key } = await addKey(admin);
  for (const credential of [asAdmin, `Bearer ${key}`, basic("admin", key)]) {
    await score(credential);
  }
  expect(backend.requests.map(({ headers }) => headers.authorization)).toEqual([asAdmin, undefined, undefined]);
});

it("an issuer's user is told to get a service account, and has no password here", async () => {
  const team = await startTeam();
  onTestFinished(() => team.stop());
  const olga = (await start(team.settings)).as(team.olga);
  const refused = await olga.post("/keys", { name: "ci" });
  expect([refused.status, refused.json.message]).toEqual([400, expect.stringContaining("service account")]);
  expect((await olga.post("/me/password", { currentPassword: "x", password: "long enough" })).status).toBe(400);
});

describeWith(openldap, "keys with real OpenLDAP", () => {
  it("a key follows its holder as soon as they are cleared from the cache", async () => {
    const directory = await startOpenLdap({ users: ["rita"], groups: [{ name: "app-devs", members: ["rita"] }] });
    onTestFinished(() => directory.close());
    const settings = { Authentication: { LDAP: directory.settings }, Authorization: { Reader: ["app-devs"] } };
    const { admin, as, backend, addKey, score } = await start(settings);
    const rita = as(basic("rita", directory.passwordOf("rita")));
    const key = `Bearer ${(await addKey(rita)).key}`;
    expect(await score(key)).toBe(200);

    await directory.disableUser("rita");
    expect((await rita.post("/cache/clear", {})).status).toBe(403);
    expect((await rita.post("/cache/clear", { user: "admin" })).status).toBe(403);
    expect(await score(key)).toBe(200);
    expect((await rita.post("/cache/clear", { user: "rita" })).status).toBe(204);
    backend.take();
    expect(await score(key)).toBe(401);
    expect(backend.take()).toEqual([]);

    await directory.setAttribute("rita", "pwdAccountLockedTime", []);
    expect(await score(key)).toBe(200);
    await directory.removeUser("rita");
    expect((await admin.post("/cache/clear", { user: "rita" })).status).toBe(204);
    expect(await score(key)).toBe(401);
    expect((await admin.get("/keys?user=rita")).json.total).toBe(1);
  });
});
