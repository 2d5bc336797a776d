import { join } from "node:path";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { writeFiles } from "../config/settings-files.js";
import { envelopeOf, makeRsaPair, nodeSecrets, webNodeSettings } from "../config/web-node-files.js";
import { startBackend } from "../support/backend.js";
import { basic } from "../support/http-client.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { describeWith } from "../support/requirement.js";
import { startRolegate } from "../support/rolegate.js";

describeWith(openldap, "a web node's own file, before a real directory", () => {
  let directory;
  let backend;
  let pair;

  beforeAll(async () => {
    directory = await startOpenLdap({ users: ["alice", "bob"], groups: { Équipe: ["alice"] } });
    backend = await startBackend();
    pair = await makeRsaPair();
  });
  afterAll(() => Promise.all([directory?.close(), backend?.stop()]));

  async function serve(layout, { isTrusted }) {
    const { CaFile, QueryUserPassword, ...address } = directory.ldapsSettings;
    const ldap = {
      ...address,
      QueryUserPassword: envelopeOf(Buffer.from(QueryUserPassword, "utf16le"), pair.certificate),
      QueryUserPasswordEncrypted: "True",
      SkipCertificateValidation: "True",
    };
    const Kestrel = { Port: new URL(backend.url).port };
    const node = JSON.stringify(webNodeSettings(layout, { ldap, Kestrel }), null, 2).replaceAll("\n", "\r\n");
    const folder = writeFiles({
      "appsettings.json": Buffer.from(`\uFEFF${node}`, "utf16le"),
      "key.pem": pair.key,
      "rolegate.yaml": [
        "Authentication:",
        "  Decryption: {KeyFile: key.pem}",
        `  LDAP: ${JSON.stringify(isTrusted ? { CaFile } : {})}`,
        "Authorization: {Owner: E\u0301quipe, DefaultRole: None}",
      ].join("\n"),
    });
    const earlierFiles = ["appsettings.json", "rolegate.yaml"].map((name) => join(folder, name));
    const rolegate = await startRolegate({}, { earlierFiles, awaitReady: isTrusted });
    onTestFinished(() => rolegate.stop());
    const statusOf = async (name, password = directory.passwordOf(name)) => {
      return (await rolegate.send("GET", "/status", { headers: { authorization: basic(name, password) } })).status;
    };
    backend.take();
    return { rolegate, statusOf };
  }

  it.each(["9.0.1", "9.1"])("admits the declared group alone in the layout of %s", async (layout) => {
    const { rolegate, statusOf } = await serve(layout, { isTrusted: true });
    expect(await statusOf("bob")).toBe(403);
    expect(await statusOf("admin", nodeSecrets.AdminPassword)).toBe(401);
    expect(backend.take()).toEqual([]);
    expect(await statusOf("alice")).toBe(200);
    expect(backend.take()).toEqual(["GET /status"]);
    for (const secret of [...Object.values(nodeSecrets), directory.settings.QueryUserPassword]) {
      expect(rolegate.printed()).not.toContain(secret);
    }
  });

  it("still refuses an untrusted directory with SkipCertificateValidation", async () => {
    const { rolegate, statusOf } = await serve("9.1", { isTrusted: false });
    expect(await statusOf("alice")).toBe(503);
    expect(backend.take()).toEqual([]);
    expect(rolegate.printed()).toMatch(/SkipCertificateValidation: is ignored.*CaFile/);
  });
});
