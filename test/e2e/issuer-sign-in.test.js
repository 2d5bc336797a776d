import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { useStage } from "../proxy/stage.js";
import { visitor } from "../support/cookie-client.js";
import { overage, startEntra } from "../support/entra.js";
import { addCodeFlow } from "../support/entra-sign-in.js";
import { send } from "../support/http-client.js";
import { eventually, freePort } from "../support/loopback.js";
import { startSignInProvider } from "../support/oidc-sign-in.js";
import { postgresRequirement, startPostgres } from "../support/postgres.js";
import { describeWith } from "../support/requirement.js";

const stage = useStage();
const Authorization = { Owner: ["admins"], Reader: ["app-devs"] };
const idTokenSeconds = 4;

async function startSite(options, { Store, BrowserSignIn } = {}) {
  const groups = { olga: ["admins"], rita: ["app-devs"] };
  const Listen = `127.0.0.1:${await freePort()}`;
  const issuer = await startSignInProvider(groups, [`http://${Listen}/_rolegate/callback`], options);
  onTestFinished(() => issuer.stop());
  const Issuers = [{ ...issuer.settings, BrowserSignIn: { ...issuer.settings.BrowserSignIn, ...BrowserSignIn } }];
  const settings = { Authentication: { Issuers }, Authorization, Store };
  const rolegate = await stage.start({ ...settings, Proxy: { Listen } });
  return { groups, issuer, settings, rolegate, browser: visitor(rolegate, "traffic") };
}

describe("a sign-in through oidc-provider", () => {
  it.each([false, true])("gives the groups of the UserInfo endpoint (public client: %s)", async (isPublicClient) => {
    const { issuer, browser } = await startSite({ isPublicClient });
    expect((await browser.signInAt(issuer, "sso", "rita")).json.user).toBe("rita");
    expect((await browser.whoami()).json).toMatchObject({ id: "sso:rita", role: "Reader" });
    expect((await browser.send("PUT", "/models/m")).reason).toBe("role_too_low");
    expect(stage.backend.take()).toEqual([]);
  });

  it("leaves none of the issuer's tokens in the store, the log or the browser", async () => {
    const { issuer, rolegate, browser } = await startSite();
    await browser.signInAt(issuer, "sso", "rita");
    const files = readdirSync(rolegate.folder).filter((name) => name.startsWith("rolegate.db"));
    const stored = files.map((name) => readFileSync(join(rolegate.folder, name), "latin1")).join("");
    const [{ id_token, access_token, refresh_token }] = issuer.granted;
    expect(stored).toContain("sso:rita");
    for (const secret of [id_token, access_token, refresh_token, issuer.settings.BrowserSignIn.ClientSecret]) {
      expect(stored + rolegate.printed() + browser.cookie()).not.toContain(secret);
    }
    expect(stored).not.toContain(browser.cookie().split("=")[1]);
  });

  it("takes only the answer to the attempt that this browser began, and that once", async () => {
    const { issuer, rolegate, browser } = await startSite();
    const other = visitor(rolegate, "traffic");
    const query = await issuer.authorize((await browser.start("sso")).json.url, "olga");
    expect((await other.finish(query)).json.message).toMatch(/began in another browser/);
    const { searchParams } = new URL((await other.start("sso")).json.url);
    expect((await other.finish(query)).json.message).toMatch(/belongs to another sign-in/);
    // With the right state, the stolen code still lacks its verifier.
    const forged = query.replace(/state=[^&]+/, `state=${searchParams.get("state")}`);
    expect((await other.finish(forged)).json.message).toMatch(/invalid_grant/);
    expect((await other.whoami()).status).toBe(401);

    const own = await issuer.authorize((await browser.start("sso")).json.url, "olga");
    expect((await browser.finish(own)).status).toBe(200);
    expect((await browser.finish(own)).status).toBe(401);
  });

  it("at the traffic port gives a code that opens no console", async () => {
    const { issuer, rolegate, browser } = await startSite();
    const query = await issuer.authorize((await browser.start("sso")).json.url, "olga");
    const headers = { cookie: browser.cookie().replace("traffic", "console"), origin: rolegate.adminUrl };
    expect((await rolegate.admin("POST", "/api/v1/session/finish", { headers, body: { query } })).status).toBe(401);

    const fromTraffic = { "sec-fetch-site": "same-origin", origin: rolegate.url };
    const { json } = await rolegate.admin("POST", "/api/v1/session/start", {
      headers: fromTraffic,
      body: { provider: "sso" },
    });
    expect((await send(issuer.url, "GET", json.url.slice(issuer.url.length))).text).toContain("invalid_redirect_uri");
  });

  it("ends, and is not taken for an outage, when the issuer wants to see the person again", async () => {
    const { issuer, browser } = await startSite({ idTokenSeconds });
    await browser.signInAt(issuer, "sso", "olga");
    issuer.failure = { path: "/token", status: 400, body: { error: "interaction_required" } };
    await eventually(async () => (await browser.whoami()).status === 401);
  });

  it("says so when the issuer refuses the person, does not answer, or is none", async () => {
    const { issuer, browser } = await startSite();
    issuer.failure = { path: "/" };
    expect((await browser.start("sso")).reason).toBe("directory_unavailable");
    issuer.failure = undefined;
    expect((await browser.signInAt(issuer, "sso", "stranger")).json.message).toMatch(
      /did not sign you in \(access_denied\)/,
    );
    expect((await browser.start("other")).status).toBe(400);
  });

  it("tells the operator, and not the person, that the client's secret is wrong", async () => {
    const { issuer, rolegate, browser } = await startSite({}, { BrowserSignIn: { ClientSecret: "a-wrong-secret" } });
    expect((await browser.signInAt(issuer, "sso", "rita")).status).toBe(503);
    await eventually(() => rolegate.printed().includes("invalid_client"));
    expect(rolegate.printed()).not.toContain("a-wrong-secret");
  });

  it("is renewed with the user's new groups, waits out an outage, and ends with their account", async () => {
    const { groups, issuer, browser } = await startSite({ idTokenSeconds });
    await browser.signInAt(issuer, "sso", "olga");
    groups.olga = ["app-devs"];
    await eventually(async () => (await browser.whoami()).json.role === "Reader");
    issuer.failure = { path: "/" };
    await eventually(async () => (await browser.whoami()).status === 503);
    // The refresh token is now spent, though the renewal fails.
    issuer.failure = { path: "/me" };
    expect((await browser.whoami()).status).toBe(503);
    issuer.failure = undefined;
    expect((await browser.whoami()).json.role).toBe("Reader");
    delete groups.olga;
    await eventually(async () => (await browser.whoami()).status === 401);
    expect((await browser.send("POST", "/run/a")).status).toBe(401);
    expect(stage.backend.take()).toEqual([]);
  });

  it("ends with its ID token if the issuer gives no refresh token", async () => {
    const { issuer, browser } = await startSite({ idTokenSeconds }, { BrowserSignIn: { Scopes: ["groups"] } });
    expect((await browser.signInAt(issuer, "sso", "olga")).status).toBe(200);
    await eventually(async () => (await browser.whoami()).status === 401);
  });
});

describeWith(postgresRequirement, "two replicas whose sign-in has just expired", () => {
  it("spend its refresh token once between them", async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.remove());
    const site = await startSite({ idTokenSeconds }, { Store: { Url: await postgres.createDatabase() } });
    const replicas = [site.rolegate, await stage.start(site.settings)];
    await site.browser.signInAt(site.issuer, "sso", "rita");
    await sleep(idTokenSeconds * 1000);
    const replies = await Promise.all([...replicas, ...replicas].map(site.browser.whoami));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    expect(site.issuer.granted.map(({ type }) => type)).toEqual(["authorization_code", "refresh_token"]);
  });
});

describe("a sign-in through the stand-in for Entra ID", () => {
  async function startTenant() {
    const entra = await startEntra();
    onTestFinished(() => entra.stop());
    const flow = addCodeFlow(entra);
    const olga = entra.addUser("olga", [entra.addGroup("admins")]);
    entra.addGroup("app-devs");
    const AzureActiveDirectory = { ...entra.settings, BrowserSignIn: flow.settings };
    const rolegate = await stage.start({
      Authentication: { AzureActiveDirectory },
      Authorization: { ...Authorization, CacheLifeTimeInMinutes: 0 },
    });
    return { entra, flow, olga, rolegate, browser: visitor(rolegate, "console") };
  }

  it("is the same caller as their access token, with Graph's groups, until they are disabled", async () => {
    const { entra, flow, olga, rolegate, browser } = await startTenant();
    await browser.signInAt(flow, "aad", { ...olga, claims: overage(entra.graph.url) });
    const byToken = await rolegate.admin("GET", "/api/v1/me", { as: `Bearer ${await entra.token(olga)}` });
    expect((await browser.whoami()).json).toMatchObject({ id: byToken.json.id, role: "Owner" });
    expect((await rolegate.admin("GET", "/api/v1/me", { as: `Bearer ${flow.idTokens[0]}` })).status).toBe(401);
    for (const accountEnabled of [false, true]) {
      Object.assign(olga, { accountEnabled });
      expect((await browser.whoami()).status).toBe(401);
    }
  });

  it("takes no ID token of another tenant, client or attempt", async () => {
    const { flow, olga, browser } = await startTenant();
    for (const claims of [{ tid: crypto.randomUUID() }, { aud: crypto.randomUUID() }, { nonce: "another" }]) {
      expect((await browser.signInAt(flow, "aad", { ...olga, claims })).status).toBeGreaterThan(400);
      expect((await browser.whoami()).status).toBe(401);
    }
  });

  it("is not begun at an address that is neither HTTPS nor loopback", async () => {
    const { entra, browser } = await startTenant();
    for (const authorization_endpoint of [
      "javascript://127.0.0.1/%0aalert(1)",
      "http://login.example.test/authorize",
    ]) {
      Object.assign(entra.discovery, { authorization_endpoint });
      expect((await browser.start("aad")).status).toBe(503);
    }
  });
});
