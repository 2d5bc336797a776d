import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { useStage } from "../proxy/stage.js";
import { adminPassword, asAdmin, clientOver } from "../support/admin-api.js";
import { makeCertificates } from "../support/certificates.js";
import { navigation, visitor } from "../support/cookie-client.js";
import { eventually } from "../support/loopback.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { postgresRequirement, startPostgres } from "../support/postgres.js";
import { describeWith } from "../support/requirement.js";

const Authentication = { LocalAdmin: { Password: adminPassword } };
const settings = { Authentication, Authorization: { DefaultRole: "None" } };
const stage = useStage(settings);
const password = "a long enough password";
const open = (path, headers) => stage.rolegate.send("GET", path, { headers: { ...navigation, ...headers } });
let admin;

async function signedIn(door, { rolegate = stage.rolegate, name = "admin", secret = adminPassword } = {}) {
  const browser = visitor(rolegate, door);
  expect((await browser.signIn(name, secret)).status).toBe(200);
  return browser;
}

beforeAll(() => {
  admin = clientOver(stage.rolegate.admin, asAdmin);
});

describe("a request without a credential", () => {
  it("is sent to sign in if it is a browser's for a page, with its way back", async () => {
    const { status, headers } = await open("/run/a?x=1&y=%22");
    expect([status, headers.location]).toEqual([302, "/_rolegate/sign-in?return=%2Frun%2Fa%3Fx%3D1%26y%3D%2522"]);
    expect((await open(headers.location)).headers["content-security-policy"]).toMatch(/^default-src 'none'; /);
    expect(stage.backend.take()).toEqual([]);
  });

  it.each([
    ["curl", "GET", { accept: "*/*" }],
    ["Java", "GET", { accept: "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2" }],
    ["a script that asks for HTML", "GET", { ...navigation, "sec-fetch-mode": "cors" }],
    ["a form", "POST", navigation],
    ["a browser with a bad token", "GET", { ...navigation, authorization: "Bearer x" }],
  ])("gets 401 if it is from %s", async (_client, method, headers) => {
    const reply = await stage.rolegate.send(method, "/run/a", { headers });
    expect([reply.status, reply.headers["www-authenticate"]]).toEqual([401, expect.stringContaining("Basic")]);
    expect(stage.backend.take()).toEqual([]);
  });

  it("is not offered Basic if it is from a page's script, over which the browser would open a password box", async () => {
    const { status, headers } = await visitor(stage.rolegate, "traffic").send("GET", "/run/a");
    expect([status, headers["www-authenticate"]]).toEqual([401, 'Bearer realm="Rolegate"']);
  });

  it("gets 401 where the backend needs each caller's own credential, and finds no sign-in page", async () => {
    const rolegate = await stage.start({
      ...settings,
      Backend: { Profile: "microsoft-ml-server", Credential: { Type: "Caller" } },
    });
    expect((await rolegate.send("GET", "/services", { headers: navigation })).status).toBe(401);
    expect((await visitor(rolegate, "traffic").signIn("admin", adminPassword)).status).toBe(404);
  });

  it.each(["/_rolegate/assets/../../package.json", "/_rolegate/assets/..%2fconsole.html", "/_rolegate/assets/"])(
    "finds no file at %s",
    async (path) => {
      expect((await stage.rolegate.send("GET", path)).status).toBe(404);
      expect((await stage.rolegate.admin("GET", path)).status).toBe(404);
    },
  );
});

describe("a sign-in's cookie", () => {
  it("is HttpOnly and SameSite, and Secure under TLS, here or at a gateway", async () => {
    const pem = await makeCertificates();
    const Tls = { CertificateFile: pem.certificateFile, KeyFile: pem.keyFile };
    const secure = await stage.start({ ...settings, Proxy: { Tls, AdminTls: Tls } }, { ca: pem.ca });
    const body = { username: "admin", password: adminPassword };
    const attributes = async (send, path, headers) =>
      (await send("POST", path, { body, headers: { "sec-fetch-site": "same-origin", ...headers } })).headers[
        "set-cookie"
      ][0].replace(/^[^;]+; /, "");

    expect(await attributes(stage.rolegate.send, "/_rolegate/session")).toBe("Path=/; SameSite=Lax; HttpOnly");
    expect(await attributes(stage.rolegate.admin, "/api/v1/session")).toBe("Path=/api/v1; SameSite=Strict; HttpOnly");
    expect(await attributes(secure.send, "/_rolegate/session")).toMatch(/; HttpOnly; Secure$/);
    expect(await attributes(secure.admin, "/api/v1/session")).toMatch(/; HttpOnly; Secure$/);
    expect(await attributes(stage.rolegate.send, "/_rolegate/session", { origin: "https://ml.example.test" })).toMatch(
      /; Secure$/,
    );
  });

  it("never reaches the backend or the log, while the backend's own cookies pass both ways", async () => {
    const [traffic, console] = [await signedIn("traffic"), await signedIn("console")];
    stage.backend.answer = (_seen, response) =>
      response.writeHead(200, { "set-cookie": ["theirs=2", "rolegate_console_stage=planted", "=rolegate_x=1"] }).end();
    const headers = {
      "sec-fetch-site": "same-origin",
      cookie: `${console.cookie()}; a="1 2";${traffic.cookie()}; b=3`,
    };
    const reply = await stage.rolegate.send("POST", "/run/a", { headers });
    await traffic.send("GET", "/health");

    expect(reply.headers["set-cookie"]).toEqual(["theirs=2"]);
    expect(reply.headers["cache-control"]).toBe("private");
    expect(stage.backend.requests.map((seen) => seen.headers.cookie)).toEqual(['a="1 2"; b=3', undefined]);
    expect(stage.backend.requests[0].headers["x-forwarded-user"]).toBe("admin");
    expect(stage.rolegate.printed()).not.toContain(headers.cookie.match(/traffic_stage=([\w-]{43})/)[1]);
  });

  it.each([
    ["traffic", "console", "admin", "/api/v1/me"],
    ["console", "traffic", "send", "/run/a"],
  ])("of the %s port does not open the %s port, under any name", async (door, other, send, path) => {
    const browser = await signedIn(door);
    expect((await browser.whoami()).status).toBe(200);
    const cookie = browser.cookie();
    for (const headers of [
      { cookie },
      { cookie: cookie.replace(door, other) },
      { authorization: `Bearer ${cookie.split("=")[1]}` },
    ]) {
      const reply = await stage.rolegate[send]("GET", path, {
        headers: { "sec-fetch-site": "same-origin", ...headers },
      });
      expect(reply.status).toBe(401);
    }
    expect(stage.backend.take()).toEqual([]);
  });

  it("counts for nothing beside a namesake, or beside an Authorization header", async () => {
    const cookie = (await signedIn("traffic")).cookie();
    for (const headers of [{ cookie: `${cookie}; ${cookie}x` }, { cookie, authorization: "Bearer x" }]) {
      expect((await stage.rolegate.send("GET", "/_rolegate/whoami", { headers })).status).toBe(401);
    }
  });

  it("is signed out even beside a namesake", async () => {
    const browser = await signedIn("traffic");
    const headers = { cookie: `rolegate_traffic_stage=planted; ${browser.cookie()}`, "sec-fetch-site": "same-origin" };
    await stage.rolegate.send("DELETE", "/_rolegate/session", { headers });
    expect((await browser.whoami()).status).toBe(401);
  });

  it("shows its holder a refusal as a page, in which their text stays text", async () => {
    await admin.post("/users", { name: "vera", password });
    await admin.post("/assignments", { user: "vera", role: "Viewer" });
    const cookie = (await signedIn("traffic", { name: "vera", secret: password })).cookie();
    const reply = await open(`/run/${encodeURIComponent('"><img src=x>$&')}`, { cookie, "sec-fetch-site": "none" });
    expect([reply.status, reply.reason]).toEqual([403, "role_too_low"]);
    expect(reply.text).toContain(
      '<meta name="refusal" content="The Viewer role cannot consume &quot;&gt;&lt;img src=x&gt;$&amp;.',
    );
    expect(stage.backend.take()).toEqual([]);
  });
});

describe("another site's page", () => {
  const foreign = [
    { "sec-fetch-site": "cross-site" },
    { "sec-fetch-site": "same-site" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
    { referer: "http://elsewhere.example.test/" },
    {},
  ];

  it.each(foreign)("can change nothing on either port with %j", async (from) => {
    const [traffic, console] = [await signedIn("traffic"), await signedIn("console")];
    const headers = { ...from, cookie: `${traffic.cookie()}; ${console.cookie()}` };
    const login = { username: "admin", password: adminPassword };
    const replies = await Promise.all([
      stage.rolegate.send("PUT", "/models/m", { headers }),
      stage.rolegate.send("GET", "/run/a", { headers: { ...navigation, ...headers } }),
      stage.rolegate.send("GET", "/run/a", { headers: { ...headers, connection: "upgrade", upgrade: "websocket" } }),
      stage.rolegate.send("POST", "/_rolegate/session", { headers, body: login }),
      stage.rolegate.send("DELETE", "/_rolegate/session", { headers }),
      stage.rolegate.admin("POST", "/api/v1/workspaces", { headers, body: { name: "planted" } }),
      stage.rolegate.admin("POST", "/api/v1/session", { headers, body: login }),
      stage.rolegate.admin("DELETE", "/api/v1/session", { headers }),
    ]);
    expect(replies.map(({ reason }) => reason)).toEqual(replies.map(() => "cross_site"));
    expect(stage.backend.take()).toEqual([]);
    expect((await admin.get("/workspaces/planted")).status).toBe(404);
    expect([(await traffic.whoami()).status, (await console.whoami()).status]).toEqual([200, 200]);
  });

  it("can link to a page, but not read one from a script", async () => {
    const headers = { cookie: (await signedIn("traffic")).cookie(), "sec-fetch-site": "same-site" };
    expect((await open("/_rolegate/whoami", headers)).status).toBe(200);
    expect((await stage.rolegate.send("GET", "/_rolegate/whoami", { headers })).reason).toBe("cross_site");
  });

  it("cannot link to a route that reads, with a query that makes it do more", async () => {
    const rolegate = await stage.start({ ...settings, Backend: { Profile: "mlflow" } });
    const headers = {
      ...navigation,
      cookie: (await signedIn("traffic", { rolegate })).cookie(),
      "sec-fetch-site": "cross-site",
    };
    const reply = await rolegate.send("GET", "/ajax-api/2.0/mlflow/gateway-proxy?gateway_path=other", { headers });
    expect([reply.reason, stage.backend.take()]).toEqual(["cross_site", []]);
  });

  it("is told from our own by its origin, where a browser says no more", async () => {
    const cookie = (await signedIn("traffic")).cookie();
    const viaGateway = { origin: "http://ml.example.test", "x-forwarded-host": "ml.example.test" };
    for (const from of [{ origin: stage.rolegate.url }, { referer: `${stage.rolegate.url}/page` }, viaGateway]) {
      expect((await stage.rolegate.send("POST", "/run/a", { headers: { cookie, ...from } })).status).toBe(200);
    }
  });
});

describe.each(["traffic", "console"])("a sign-in at the %s port", (door) => {
  const statusWith = async (cookie) => {
    const [send, path] = door === "console" ? ["admin", "/api/v1/me"] : ["send", "/_rolegate/whoami"];
    return (await stage.rolegate[send]("GET", path, { headers: { cookie } })).status;
  };

  it("is refused a wrong password, in the shape that the page reads", async () => {
    const browser = visitor(stage.rolegate, door);
    const { status, json } = await browser.signIn(`nobody-${door}`, "wrong");
    expect([status, json, browser.cookie()]).toEqual([
      401,
      { reason: "bad_credential", message: expect.stringContaining("is wrong") },
      "",
    ]);
  });

  it("ends with signing out, with signing in anew, with a new password and with deactivation", async () => {
    const name = `leaver-${door}`;
    await admin.post("/users", { name, password });
    const endings = [
      (browser) => browser.signOut(),
      (browser) => browser.signIn(name, password),
      () => admin.patch(`/users/${name}`, { password }),
      () => admin.patch(`/users/${name}`, { active: false }),
    ];
    for (const end of endings) {
      const browser = await signedIn(door, { name, secret: password });
      const cookie = browser.cookie();
      expect(await statusWith(cookie)).toBe(200);
      await end(browser);
      expect(await statusWith(cookie)).toBe(401);
    }
  });

  it("ends at its lifetime", async () => {
    const rolegate = await stage.start({ Authentication: { ...Authentication, BrowserSignInLifetimeInHours: 0.001 } });
    const browser = await signedIn(door, { rolegate });
    expect((await browser.whoami()).status).toBe(200);
    await eventually(async () => (await browser.whoami()).status === 401);
  });
});

describeWith(openldap, "a sign-in with a password in OpenLDAP", () => {
  it("follows the user's groups, and can be signed out during an outage", async () => {
    const directory = await startOpenLdap({ users: ["carl", "cleo"], groups: { stats: ["carl", "cleo"] } });
    onTestFinished(() => directory.close());
    const Authorization = { Contributor: ["stats"], DefaultRole: "None", CacheLifeTimeInMinutes: 0 };
    const rolegate = await stage.start({ Authentication: { LDAP: directory.settings }, Authorization });
    const browser = await signedIn("traffic", { rolegate, name: "carl", secret: directory.passwordOf("carl") });
    expect((await browser.send("POST", "/run/a")).status).toBe(200);
    await directory.removeMember("stats", "carl");
    expect((await browser.send("POST", "/run/b")).reason).toBe("no_role");
    await directory.stop();
    expect((await browser.send("POST", "/run/c")).status).toBe(503);
    expect((await browser.send("GET", "/_rolegate/session")).json).toMatchObject({ user: null, isInDoubt: true });
    expect((await browser.signOut()).status).toBe(200);
    expect(stage.backend.take()).toEqual(["POST /run/a"]);
  });
});

describeWith(postgresRequirement, "two replicas on one PostgreSQL", () => {
  it("share each sign-in, until it is signed out at either", async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.remove());
    const shared = { ...settings, Store: { Url: await postgres.createDatabase() } };
    const [first, second] = await Promise.all([stage.start(shared), stage.start(shared)]);
    for (const [door, path] of [
      ["traffic", "/_rolegate/whoami"],
      ["console", "/api/v1/me"],
    ]) {
      const browser = await signedIn(door, { rolegate: first });
      const headers = { cookie: browser.cookie() };
      const atSecond = async () =>
        (await second[door === "console" ? "admin" : "send"]("GET", path, { headers })).status;
      expect(await atSecond()).toBe(200);
      await browser.signOut();
      await eventually(async () => (await atSecond()) === 401, 5000);
    }
  });
});
