import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { startWebNode } from "../../src/demo/web-node/web-node.ts";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { pythonEnvironment } from "../support/python.js";
import { describeWith } from "../support/requirement.js";
import { startRolegate } from "../support/rolegate.js";

const client = pythonEnvironment("legacy-client");
const script = fileURLToPath(new URL("../support/python/legacy_client.py", import.meta.url));
const passwords = { carl: "carl-password", cleo: "cleo-password", rita: "rita-password" };

describeWith(openldap.installed ? client : openldap, "Microsoft's Python client, unmodified", () => {
  it.each([
    ["Login", { Username: "service", Password: "service-password" }, { service: "service-password" }],
    ["Caller", {}, passwords],
  ])("logs in, publishes, lists, consumes, updates and deletes with Type: %s", async (Type, credential, accounts) => {
    const groups = { stats: ["carl", "cleo"], "app-devs": ["rita"] };
    const directory = await startOpenLdap({ users: Object.keys(passwords), groups });
    onTestFinished(() => directory.close());
    const changes = [];
    const onRequest = ({ method, url }) => method !== "GET" && url.startsWith("/services") && changes.push(method);
    const node = await startWebNode({ accounts, onRequest });
    onTestFinished(() => node.close());
    const rolegate = await startRolegate({
      Backend: { Url: node.url, Credential: { Type, ...credential } },
      Authentication: { LDAP: directory.settings },
      Authorization: { Contributor: ["stats"], Reader: ["app-devs"] },
      Audit: { Level: "All" },
      Log: { Level: "debug" },
    });
    onTestFinished(() => rolegate.stop());

    const { stdout } = await promisify(execFile)(client.python, [script, rolegate.url, JSON.stringify(passwords)]);

    const notPublisher = { status: 403, message: expect.stringContaining("was published by someone else") };
    expect(JSON.parse(stdout)).toMatchObject({
      wrongPassword: { status: 401 },
      listedToReader: [{ name: "churn", versionPublishedBy: "carl", code: null, myPermissionOnService: "read only" }],
      score: 41,
      readerPublishes: { status: 403, message: expect.stringContaining("The Reader role cannot publish churn v2") },
      otherUpdates: notPublisher,
      otherDeletes: notPublisher,
      scoreAfterUpdate: 61,
      otherDeletesUnnamed: notPublisher,
      listedAtEnd: [],
    });
    expect(changes).toEqual(["POST", "PATCH", "POST", "DELETE", "DELETE"]);
    expect(rolegate.printed()).not.toMatch(/-password|eyJ/);
  });
});
