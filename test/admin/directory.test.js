import { afterAll, beforeAll, expect, it } from "vitest";
import { openAdminApp } from "../support/admin-app.js";
import { done, expectRefusal } from "../support/admin-checks.js";
import { basic } from "../support/http-client.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { describeWith } from "../support/requirement.js";

describeWith(openldap, "assignments with real OpenLDAP", () => {
  let directory;
  let app;
  const as = (name) => app.as(basic(name, `${name}-password`));
  const assign = (subject) => app.admin.post("/assignments", { ...subject, role: "WorkspaceCreator" });

  beforeAll(async () => {
    directory = await startOpenLdap({ users: ["alice", "bob"], groups: { creators: ["alice"] } });
    app = await openAdminApp({ Authentication: { LDAP: directory.settings }, Authorization: { Owner: ["gone"] } });
  });
  afterAll(() => Promise.all([app?.stop(), directory?.close()]));

  it("gives a group a role, and a workspace to the member who creates it", async () => {
    await done(assign({ group: "CN=Creators" }));
    await done(as("alice").post("/workspaces", { name: "hers" }));
    const again = await as("alice").post("/assignments", { user: "ALICE", role: "WorkspaceAdmin", workspace: "hers" });
    expect([again.status, again.json.user]).toEqual([200, "alice"]);
    await expectRefusal(app, () => as("bob").post("/workspaces", { name: "his" }), 403, /cannot create/);
  });

  it("refuses a user or group that the directory does not have", async () => {
    for (const subject of [{ user: "nobody" }, { user: "ali*" }, { group: "nothing" }, { group: "*" }]) {
      await expectRefusal(app, () => assign(subject), 400, /cannot hold a role/);
    }
  });

  it("does not take a declared group that is missing for an administrator", async () => {
    await done(as("bob").get("/me"));
    await expectRefusal(app, () => app.admin.patch("/users/admin", { active: false }), 409, /last global/);
  });

  it("answers 503 while the directory is down", async () => {
    await directory.stop();
    await expectRefusal(app, () => assign({ user: "bob" }), 503, /directory/i);
  });
});
