import { afterAll, beforeAll, expect, it } from "vitest";
import { describeWith } from "../support/requirement.js";
import { runRolegate, startRolegate } from "../support/rolegate.js";
import { startTeam } from "../support/team.js";
import { startTorchServe, torchserve } from "../support/torchserve.js";
import { contractModels, profileContract } from "./profile-contract.js";

const register = (name, archive = `${name}-1`) => `/models?model_name=${name}&url=${archive}.mar`;

describeWith(torchserve, "real TorchServe", () => {
  let server;
  let team;
  let rolegate;
  let Backend;

  beforeAll(async () => {
    [server, team] = await Promise.all([startTorchServe([...contractModels, "twice", "secret", "old"]), startTeam()]);
    Backend = { Url: server.url, ManagementUrl: server.managementUrl, Profile: "torchserve" };
    const Assignments = [{ User: "nora", Role: "Editor", Workspace: "North" }];
    const Authorization = { ...team.settings.Authorization, Workspaces: [{ Name: "North" }], Assignments };
    rolegate = await startRolegate({ ...team.settings, Authorization, Backend });
  });
  afterAll(() => Promise.all([rolegate?.stop(), team?.stop(), server?.stop()]));

  const call = (as, method, path, body) => rolegate.send(method, path, { as, body });
  const namesHeld = async () =>
    (await (await fetch(`${server.managementUrl}/models`)).json()).models.map((one) => one.modelName);

  it("registers on one port and predicts on the other, and gives each version to its publisher", async () => {
    expect((await call(team.carl, "POST", `${register("twice")}&initial_workers=1`)).status).toBe(200);
    for (const path of [
      "/predictions/twice",
      "/predictions/twice/1",
      "/models/twice/invoke",
      "/invocations?model_name=twice",
    ]) {
      expect((await call(team.rita, "POST", path, { x: [1, 21] })).json, path).toEqual([2, 42]);
    }
    expect((await call(team.cleo, "POST", register("twice", "twice-2"))).status).toBe(200);
    expect((await call(team.carl, "DELETE", "/models/twice/2")).json).toMatchObject({
      code: 403,
      type: "not_publisher",
    });
    expect((await call(team.cleo, "PUT", "/models/twice/2/set-default")).reason).toBe("not_publisher");
    expect((await call(team.cleo, "DELETE", "/models/twice")).reason).toBe("not_publisher");

    const whileOthersRemain = await call(team.olga, "DELETE", "/models/twice");
    expect([whileOthersRemain.status, whileOthersRemain.reason]).toEqual([403, undefined]);
    expect((await call(team.cleo, "DELETE", "/models/twice/2")).status).toBe(200);
    expect((await call(team.carl, "DELETE", "/models/twice")).status).toBe(200);
  });

  it("does not let another workspace reach a model by its archive, or by a name that TorchServe would cut", async () => {
    const nora = await team.bearer("nora");
    await call(team.olga, "POST", register("secret"));
    expect((await call(nora, "POST", register("copy", "secret-1"))).reason).toBe("outside_scope");
    expect((await call(nora, "POST", register("copy", "%2Fstore%2FSECRET-1"))).reason).toBe("outside_scope");
    expect((await call(nora, "GET", "/predictions/secret")).reason).toBe("outside_scope");
    expect((await call(nora, "POST", "/v1/models/secret:x:predict", {})).reason).toBe("bad_request");
    expect((await call(nora, "POST", "/models/predict?model_name=secret", {})).reason).toBe("outside_scope");
    expect((await call(nora, "POST", "/models?url=old-1.mar")).reason).toBe("bad_request");
    expect((await call(nora, "POST", register("copy"), { url: "secret-1.mar" })).reason).toBe("ambiguous_request");
    expect(await namesHeld()).toEqual(["secret"]);
    await call(team.olga, "DELETE", "/models/secret");
  });

  it("has its models imported for an owner, after a dry run that changes nothing", async () => {
    await fetch(server.managementUrl + register("old"), { method: "POST" });
    const environment = { ROLEGATE_URL: rolegate.adminUrl, ROLEGATE_TOKEN: team.olga.slice("Bearer ".length) };
    const importing = (...flags) => runRolegate(["owner", "import", "--from-backend", ...flags], { environment });
    expect((await importing()).stderr).toMatch(/1 of 1 have no publisher/);
    expect((await importing("--owner", "carl", "--dry-run")).stdout).toMatch(/old +1 +carl.*added/);
    expect((await call(team.carl, "DELETE", "/models/old/1")).reason).toBe("not_publisher");
    await importing("--owner", "carl");
    expect((await call(team.carl, "DELETE", "/models/old/1")).status).toBe(200);
  });

  profileContract("torchserve", () => ({
    Backend,
    overwrites: false,
    publish: (name) => ({ at: "ManagementUrl", method: "POST", path: register(name) }),
    read: (name) => ({ method: "GET", path: `/models/${name}/1` }),
    update: (name) => ({ method: "PUT", path: `/models/${name}/1/set-default` }),
    remove: (name) => ({ method: "DELETE", path: `/models/${name}/1` }),
    list: { method: "GET", path: "/models" },
    namesIn: ({ models }) => models.map(({ modelName }) => modelName),
    stop: () => undefined,
  }));
});
