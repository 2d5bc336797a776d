import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { startWebNode } from "../../src/demo/web-node/web-node.ts";
import { startRolegate } from "../support/rolegate.js";
import { openTerminal } from "../support/terminal.js";

const password = "a-long-enough-password";
const failure = (code, text) => ({ code, stderr: expect.stringContaining(text) });
let node;
let rolegate;
let admin;

function save(name, content) {
  writeFileSync(join(admin.folder, name), content);
  return name;
}

beforeAll(async () => {
  node = await startWebNode({});
  rolegate = await startRolegate({
    Backend: { Url: node.url },
    Authentication: { LocalAdmin: { Password: password } },
    Authorization: { DefaultRole: "None" },
  });
  admin = openTerminal(rolegate.adminUrl);
  await admin.login("admin", password);
  await Promise.all(["bot", "carl", "cleo"].map((name) => admin.succeed(`user create ${name} --service-account`)));
});

afterAll(async () => {
  await rolegate?.stop();
  await node?.close();
});

describe("the command line", { timeout: 240_000 }, () => {
  it("takes a user from creation through password changes to deactivation and back", async () => {
    const uma = openTerminal(rolegate.adminUrl);
    await admin.succeed("user create uma --password-stdin", { input: `${password}\r\n` });
    await uma.login("uma", password);
    expect((await uma.run("user change-password", { input: `wrong\n${password}-2\n` })).code).toBe(1);
    await uma.succeed("user change-password", { input: `${password}\n${password}-2\n` });
    await uma.login("uma", `${password}-2`);
    expect(await uma.run("user create eve --service-account")).toMatchObject(failure(1, "rolegate whoami"));

    await admin.succeed("user change-password uma", { input: `${password}-3` });
    expect(await uma.run("whoami")).toMatchObject(failure(1, "rolegate login"));
    await admin.succeed("user deactivate uma");
    expect(await admin.succeed("user list")).toMatch(/^uma +no +yes +store/m);
    await admin.succeed("user activate uma");
    expect(await admin.succeed("user describe uma")).toMatch(/Active: +yes/);
    await uma.login("uma", `${password}-3`);
  });

  it("manages a group, and says how far it got when a member is refused", async () => {
    await admin.succeed('group create "R&D 100%" --add-user bot');
    await admin.succeed('group rename "R&D 100%" research');
    const partly = await admin.run("group add-user research carl,nobody cleo");
    expect(partly).toMatchObject(failure(1, "Added carl to research. Stopped at nobody."));
    await admin.succeed("group remove-user research bot");
    expect(await admin.run("group remove-user research ..")).toMatchObject(failure(2, "is not a name"));
    expect(await admin.json("group describe research")).toMatchObject({ members: ["carl"] });
    await admin.succeed("group delete research");
    expect(await admin.json("group list")).toEqual([]);
  });

  it("creates, updates and deletes a role from a file with comments", async () => {
    save("role.json", '// For apps\n{"Name": "Scorer", "Can": ["consume",],}');
    await admin.succeed("role create --file role.json");
    await admin.succeed(`role update --file ${save("role.yaml", "Name: Scorer\nCan: [list]\nCanOnOwn: [delete]")}`);
    expect(await admin.succeed("role describe scorer")).toMatch(/Can: +list, delete \(own\)/);
    expect(await admin.succeed("role actions")).toMatch(/services\/aks\/score\/action +consume/);
    expect(await admin.run(`role create --file ${save("bad.json", "{}")}`)).toMatchObject(failure(2, "bad.json: "));
    await admin.succeed("role delete Scorer");
    expect(await admin.json("role list --search scorer")).toEqual([]);
  });

  it("unassigns a role at exactly the place named", async () => {
    const resource = "/workspaces/default/services/churn";
    await admin.succeed("role assign Viewer --user cleo --workspace default");
    await admin.succeed(`role assign Viewer --user cleo --scope ${resource}`);
    expect(await admin.run("role unassign Viewer --user cleo")).toMatchObject(failure(1, "It is assigned at"));
    await admin.succeed("role unassign viewer --user Cleo --workspace DEFAULT");
    expect(await admin.json("role assignments --user cleo")).toMatchObject([{ scope: resource }]);
  });

  it("manages a workspace", async () => {
    await admin.succeed('workspace create "Straße 1" --match "a-*" --match "b-*"');
    await admin.succeed('workspace edit "Straße 1" --description Roads');
    expect(await admin.succeed("workspace list")).toMatch(/^Straße 1 +a-\*, b-\* +store .* Roads$/m);
    await admin.succeed('workspace edit "Straße 1" --clear-match');
    expect(await admin.json('workspace describe "Straße 1"')).toMatchObject({ match: [], description: "Roads" });
    await admin.succeed('workspace delete "Straße 1"');
    expect(await admin.run('workspace describe "Straße 1"')).toMatchObject(failure(1, "404 not_found"));
  });

  it("prints a key alone, which serves as ROLEGATE_TOKEN until it is revoked", async () => {
    await admin.succeed("role assign Reader --user bot");
    const key = await admin.succeed("key create --user bot --never-expires");
    const asBot = { environment: { ROLEGATE_TOKEN: key } };
    expect(await admin.json("whoami", asBot)).toMatchObject({ name: "bot", role: "Reader" });
    const [{ id, expiresAt }] = await admin.json("key list --user bot");
    expect(expiresAt).toBeNull();
    await admin.succeed(`key revoke ${id}`);
    expect(await admin.run("whoami", asBot)).toMatchObject(failure(1, "ROLEGATE_TOKEN"));

    const narrow = await admin.json("key create app --user bot -w default --consume-only --expires-in-days 2");
    expect(narrow).toMatchObject({ name: "app", scope: "/workspaces/default", consumeOnly: true });
    expect((Date.parse(narrow.expiresAt) - Date.now()) / 86_400_000).toBeCloseTo(2, 1);
  });

  it("imports, transfers, moves and forgets owners", async () => {
    const versions = async () => (await admin.json("owner list churn")).map(({ version, owner }) => [version, owner]);
    save("bad.csv", "name,version,owner\nchurn,,carl\n\nchurn,v1,nobody\n");
    expect(await admin.run("owner import --file bad.csv")).toMatchObject(failure(1, "bad.csv:4: "));
    save("owners.csv", Buffer.from("\uFEFFName;Version;Owner\r\nchurn;;carl\r\nchurn;v1;carl\r\n", "utf16le"));
    expect(await admin.succeed("owner import --file owners.csv --dry-run")).toMatch(/^3 +churn +v1 +carl .* added$/m);
    expect(await versions()).toEqual([]);

    await admin.succeed("owner import --file owners.csv");
    await admin.succeed("owner transfer churn --version v1 --to cleo");
    expect(await versions()).toEqual([
      [null, "carl"],
      ["v1", "cleo"],
    ]);
    expect((await admin.run("owner import --file owners.csv")).stderr).toContain("--overwrite");
    await admin.succeed("owner import --file owners.csv --overwrite");
    expect(await admin.json("owner transfer --from carl --to bot")).toEqual({ changed: 2 });

    await admin.succeed("workspace create archive");
    await admin.succeed("owner move churn --workspace archive");
    await admin.succeed("owner forget churn --version v1");
    expect(await admin.json("owner list --workspace archive")).toMatchObject([{ name: "churn", owner: "bot" }]);
  });

  it("lists more records than one page holds", async () => {
    const rows = Array.from({ length: 1200 }, (_, index) => `many-${index},cleo\n`);
    await admin.succeed(`owner import --file ${save("many.csv", `name,owner\n${rows.join("")}`)}`);
    const names = (await admin.json("owner list --search many-")).map(({ name }) => name);
    expect(new Set(names).size).toBe(1200);
  });

  it("clears the cache", async () => {
    expect(await admin.succeed("cache clear --user carl")).toBe("Cleared the cache for carl.\n");
  });

  it.each([
    ["login admin --password secret", "unknown option"],
    ["login", "Name the user"],
    ["role assign Owner", "--user NAME or --group NAME"],
    ["role assign Owner --user carl --group stats", "cannot be used with"],
    ['role assign Owner --user carl --workspace ""', "It is empty"],
    ["key create --expires-in-days soon", "whole number"],
    ["owner transfer churn", "--to USER"],
    ["owner transfer churn --from carl --to cleo", "either"],
    ["workspace edit default", "Say what to change"],
  ])("exits 2 for: %s", async (line, cause) => {
    expect(await admin.run(line)).toMatchObject({ ...failure(2, cause), stdout: "" });
  });
});
