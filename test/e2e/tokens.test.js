import { decodeJwt, decodeProtectedHeader, SignJWT, UnsecuredJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { startBackend } from "../support/backend.js";
import { basic } from "../support/http-client.js";
import { signingKey } from "../support/issuer.js";
import { eventually } from "../support/loopback.js";
import { startOidcProvider } from "../support/oidc.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { describeWith } from "../support/requirement.js";
import { startRolegate } from "../support/rolegate.js";

let provider;
let backend;

beforeAll(async () => {
  const olgasGroups = ["admins", "ldap:admins", "cn=admins,ou=groups,dc=example,dc=test"];
  provider = await startOidcProvider({ olga: olgasGroups, rita: ["app-devs"] });
  backend = await startBackend();
});
afterAll(() => Promise.all([provider?.stop(), backend?.stop()]));

const score = (rolegate, token) => rolegate.send("POST", "/api/churn/v1", { as: `Bearer ${token}`, body: { x: 1 } });

describe("tokens from the real oidc-provider", () => {
  let rolegate;

  beforeAll(async () => {
    rolegate = await startRolegate({
      Backend: { Url: backend.url },
      Authentication: { Issuers: [provider.settings] },
      Authorization: { Owner: ["admins"], Reader: ["app-devs"] },
    });
  });
  afterAll(() => rolegate?.stop());

  async function expectUnauthenticated(token, message) {
    backend.take();
    const reply = await score(rolegate, token);
    expect(reply).toMatchObject({ status: 401, reason: "bad_credential" });
    expect(reply.headers["www-authenticate"]).toContain('Bearer realm="Rolegate"');
    expect(reply.text).toContain(message);
    expect(backend.take()).toEqual([]);
    await eventually(() => rolegate.audit().some(({ requestId }) => requestId === reply.headers["x-request-id"]));
    expect(rolegate.printed()).not.toContain(token.split(".")[1]);
  }

  it("give the role of their groups, and do not reach the backend", async () => {
    const token = await provider.token("rita");
    expect((await score(rolegate, token)).status).toBe(200);
    const { headers } = backend.requests.at(-1);
    expect(headers).toMatchObject({ "x-forwarded-user": "rita", "x-forwarded-role": "Reader" });
    expect(headers).not.toHaveProperty("authorization");
    backend.take();
    const refused = await rolegate.send("DELETE", "/services/churn/v1", { as: `Bearer ${token}` });
    expect(refused).toMatchObject({ status: 403, reason: "role_too_low" });
    expect(backend.take()).toEqual([]);
  });

  it("get 401 once expired, although they are cached", async () => {
    const token = await provider.token("olga", { lifetimeInSeconds: 4 });
    expect((await score(rolegate, token)).status).toBe(200);
    await eventually(() => Date.now() >= decodeJwt(token).exp * 1000);
    await expectUnauthenticated(token, "expired");
  });

  it("get 401 when signed with another key under the issuer's key id", async () => {
    const real = await provider.token("olga");
    const { privateKey } = await signingKey();
    const token = await new SignJWT(decodeJwt(real)).setProtectedHeader(decodeProtectedHeader(real)).sign(privateKey);
    await expectUnauthenticated(token, "not signed");
  });

  it("get 401 when unsigned", async () => {
    const token = new UnsecuredJWT(decodeJwt(await provider.token("olga"))).encode();
    await expectUnauthenticated(token, "not signed");
  });

  it("get 401 when meant for another audience", async () => {
    await expectUnauthenticated(await provider.token("olga", { resource: "https://other.example.test" }), "audience");
  });
});

describeWith(openldap, "an issuer beside a directory", () => {
  it("gets nothing for a group named like a declared LDAP group", async () => {
    const directory = await startOpenLdap({ users: ["olga"], groups: { admins: ["olga"] } });
    onTestFinished(() => directory.close());
    const rolegate = await startRolegate({
      Backend: { Url: backend.url },
      Authentication: { LDAP: directory.settings, Issuers: [provider.settings] },
      Authorization: { Owner: ["admins"], Reader: ["sso:app-devs"] },
    });
    onTestFinished(() => rolegate.stop());

    backend.take();
    expect(await score(rolegate, await provider.token("olga"))).toMatchObject({ status: 403, reason: "no_role" });
    expect(backend.take()).toEqual([]);
    expect((await score(rolegate, await provider.token("rita"))).status).toBe(200);
    const namesake = await rolegate.send("GET", "/_rolegate/whoami", { as: basic("olga", "olga-password") });
    expect(namesake.json.role).toBe("Owner");
  });
});
