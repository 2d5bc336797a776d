import { randomUUID } from "node:crypto";
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from "vitest";
import { startBackend } from "../support/backend.js";
import { overage, sendGraphError, startEntra } from "../support/entra.js";
import { eventually } from "../support/loopback.js";
import { runRolegate, startRolegate, writeSettings } from "../support/rolegate.js";

let entra;
let backend;
let rolegate;
let settings;
let admins;
let readers;
const sent = [];

beforeAll(async () => {
  [entra, backend] = await Promise.all([startEntra(), startBackend()]);
  admins = entra.addGroup("ML Admins");
  readers = entra.addGroup("readers");
  const section = { ...entra.settings, Enabled: "True", Audience: entra.clientId, ClientId: randomUUID() };
  settings = {
    Backend: { Url: backend.url },
    Authentication: { AzureActiveDirectory: section },
    Authorization: { Owner: ["ML Admins", "gone"], Reader: [readers.id] },
    Log: { Level: "debug" },
  };
  rolegate = await startRolegate(settings);
});
afterEach(() => {
  Object.assign(entra, { intercept: undefined, pageSize: 999 });
  for (const secret of [...sent, entra.settings.Key, ...entra.graphTokens]) {
    expect(rolegate.printed()).not.toContain(secret);
  }
});
afterAll(() => Promise.all([rolegate?.stop(), entra?.stop(), backend?.stop()]));

/** Scores with a token, and resolves to the reply and to what the backend saw. */
async function score(token, through = rolegate) {
  sent.push(token.split(".")[1]);
  backend.take();
  const { status, reason } = await through.send("POST", "/api/churn/v1", { as: `Bearer ${token}`, body: { x: 1 } });
  const forwarded = backend.requests.map(
    ({ headers }) => `${headers["x-forwarded-role"]} ${headers["x-forwarded-user"]}`,
  );
  return { status, reason, forwarded };
}

it("v1 and v2 tokens are one caller, and another tenant's never reaches the backend", async () => {
  const jane = entra.addUser("jane", [admins]);
  for (const ver of ["1.0", "2.0"]) {
    expect((await score(await entra.token(jane, { ver }))).forwarded).toEqual([`Owner ${jane.userPrincipalName}`]);
    const foreign = await entra.token(jane, { ver, tid: randomUUID() });
    expect(await score(foreign)).toEqual({ status: 401, reason: "bad_credential", forwarded: [] });
  }
});

it("a service principal works on its first request, and gets nothing outside the declared groups", async () => {
  const app = entra.addApp([readers]);
  expect((await score(await entra.token(app, { groups: undefined }))).forwarded).toEqual([`Reader ${app.appId}`]);
  expect(await score(await entra.token(entra.addApp()))).toEqual({ status: 403, reason: "no_role", forwarded: [] });
});

it("a declared group's display name in a token grants nothing, and neither does an ID token", async () => {
  const named = await entra.token(entra.addUser("sam"), { groups: ["ML Admins", "gone"] });
  expect(await score(named)).toEqual({ status: 403, reason: "no_role", forwarded: [] });
  const idToken = await entra.token(entra.addUser("ida", [admins]), { scp: undefined, appid: undefined });
  expect(await score(idToken)).toEqual({ status: 401, reason: "bad_credential", forwarded: [] });
  expect(await rolegate.metric("rolegate_unresolved_groups")).toBe(1);
});

it("overage asks the configured Graph through a 429 to page 3, and never the token's address", async () => {
  const olga = entra.addUser("olga", [entra.addGroup("a"), entra.addGroup("b"), admins]);
  entra.pageSize = 1;
  entra.intercept = (_seen, response) => {
    entra.intercept = undefined;
    sendGraphError(response, 429, "TooManyRequests", { "retry-after": "0.2" });
    return true;
  };
  const token = await entra.token(olga, overage(`${backend.url}/getMemberObjects`));
  expect((await score(token)).forwarded).toEqual([`Owner ${olga.userPrincipalName}`]);
});

it("a Graph failure is 503, is logged with its remedy, and is not remembered", async () => {
  const token = await entra.token(entra.addUser("rita", [readers]), { groups: undefined, hasgroups: true });
  entra.intercept = (_seen, response) => sendGraphError(response, 403, "Authorization_RequestDenied") ?? true;
  expect(await score(token)).toEqual({ status: 503, reason: "directory_unavailable", forwarded: [] });
  await eventually(() => rolegate.printed().includes("User.Read.All"));
  entra.intercept = undefined;
  expect((await score(token)).status).toBe(200);
});

it("with a wrong Key nobody gets the implicit role, and the log does not show the Key", async () => {
  const Authentication = { AzureActiveDirectory: { ...entra.settings, Key: "mistyped-secret" } };
  const Authorization = { Owner: ["ML Admins"] };
  const broken = await startRolegate({ ...settings, Authentication, Authorization }, { awaitReady: false });
  onTestFinished(() => broken.stop());
  const token = await entra.token(entra.addUser("tom", [readers]));
  expect(await score(token, broken)).toEqual({ status: 503, reason: "directory_unavailable", forwarded: [] });
  expect((await broken.admin("GET", "/readyz")).status).toBe(503);
  await eventually(() => broken.printed().includes("The Key is wrong"));
  expect(broken.printed()).not.toContain("mistyped-secret");
});

it("explain contacts nobody with --group, and asks Graph with --user", async () => {
  const own = await startEntra();
  onTestFinished(() => own.stop());
  const jane = own.addUser("jane", [own.addGroup("ML Admins")]);
  const file = writeSettings({ ...settings, Authentication: { AzureActiveDirectory: own.settings } });
  const explain = async (...flags) =>
    JSON.parse((await runRolegate(["explain", "--config", file, ...flags, "GET", "/services", "--json"])).stdout);
  expect(await explain("--group", "ml admins")).toMatchObject({ allowed: true, role: "Owner" });
  expect([...own.login.take(), ...own.graph.take()]).toEqual([]);
  expect(await explain("--user", jane.userPrincipalName)).toMatchObject({ allowed: true, role: "Owner" });
});
