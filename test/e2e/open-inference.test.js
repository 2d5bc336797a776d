import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { builtInProfile } from "../../src/profiles/built-in.ts";
import { sendJson, startBackend } from "../support/backend.js";
import { IRIS_REQUEST, mlserver, startMlServer } from "../support/mlserver.js";
import { describeWith } from "../support/requirement.js";
import { runRolegate, startRolegate } from "../support/rolegate.js";
import { startTeam } from "../support/team.js";
import { contractModels, profileContract } from "./profile-contract.js";

const script = fileURLToPath(new URL("../support/python/mlserver_client.py", import.meta.url));
const python = async (...words) => JSON.parse((await promisify(execFile)(mlserver.python, [script, ...words])).stdout);

/** FastAPI adds this by itself, and it describes every route. MLServer's own description is at /v2/docs. */
const deliberatelyUnknown = ["GET /openapi.json", "HEAD /openapi.json"];

async function startBefore(Url, Authorization) {
  const team = await startTeam();
  const settings = { ...team.settings, Backend: { Url, Profile: "open-inference" } };
  const rolegate = await startRolegate(Authorization ? { ...settings, Authorization } : settings);
  onTestFinished(() => Promise.all([rolegate.stop(), team.stop()]));
  return { team, rolegate };
}

describeWith(mlserver, "real MLServer", () => {
  let server;
  beforeAll(async () => {
    server = await startMlServer({ models: ["iris", ...contractModels] });
  });
  afterAll(() => server?.stop());

  it("has no route that the profile neither classifies nor leaves unknown on purpose", async () => {
    const profile = builtInProfile("open-inference");
    const routes = await python("routes");
    const unknown = routes.filter(([method, path]) => {
      return profile.match(method, path.replace(/\{\w+\}/g, "x")).route.operation === "unknown";
    });
    expect(routes.length).toBeGreaterThan(20);
    expect(unknown.map((route) => route.join(" ")).sort()).toEqual(deliberatelyUnknown);
  });

  it("serves Triton's own client, which shows our refusal", async () => {
    const { team, rolegate } = await startBefore(server.url);
    expect(await python(rolegate.url, JSON.stringify({ carl: team.carl, rita: team.rita }))).toEqual({
      live: true,
      classes: [0, 2],
      refusal: expect.stringMatching(/^\[403\] The Reader role cannot delete iris/),
      readyAtEnd: false,
    });
  });

  profileContract("open-inference", () => ({
    Backend: { Url: server.url, Profile: "open-inference" },
    publish: (name) => ({ method: "POST", path: `/v2/repository/models/${name}/load` }),
    read: (name) => ({ method: "GET", path: `/v2/models/${name}` }),
    consume: (name) => ({ method: "POST", path: `/v2/models/${name}/infer`, body: IRIS_REQUEST }),
    remove: (name) => ({ method: "POST", path: `/v2/repository/models/${name}/unload` }),
    list: { method: "POST", path: "/v2/repository/index", body: {} },
    namesIn: (models) => models.map(({ name }) => name),
    stop: () => undefined,
  }));
});

describe("KServe V1 and TensorFlow Serving, on a stand-in", () => {
  it("let a caller reach and list only the model that they were given", async () => {
    const listing = { models: ["m1", "m2"], data: [{ id: "m1" }, { id: "m2" }] };
    const backend = await startBackend((_seen, response) => sendJson(response, 200, listing));
    onTestFinished(() => backend.stop());
    const Assignments = [{ User: "rita", Role: "Reader", Scope: "/workspaces/default/models/m1" }];
    const { team, rolegate } = await startBefore(backend.url, { DefaultRole: "None", Assignments });
    const call = (method, path, body) => rolegate.send(method, path, { as: team.rita, body });
    const requests = (name) => [
      [`/v1/models/${name}:predict`, {}],
      [`/v1/models/${name}/versions/3:classify`, {}],
      [`/v1/models/${name}/labels/stable:regress`, {}],
      ["/openai/v1/chat/completions", { model: name }],
    ];

    for (const [path, body] of requests("m2")) {
      expect((await call("POST", path, body)).reason, path).toBe("outside_scope");
    }
    expect((await call("POST", "/V1/Models/m2:predict", {})).reason).toBe("ambiguous_path");
    expect(backend.take()).toEqual([]);

    for (const [path, body] of requests("m1")) {
      expect((await call("POST", path, body)).status, path).toBe(200);
    }
    expect((await call("GET", "/v1/models")).json.models).toEqual(["m1"]);
    expect((await call("GET", "/openai/v1/models")).json.data).toEqual([{ id: "m1" }]);
  });
});

describe("rolegate profile show", () => {
  it("prints a route table", async () => {
    const { stdout } = await runRolegate(["profile", "show", "open-inference"]);
    expect(stdout).toMatch(/^POST +\/v2\/repository\/models\/\{name\}\/load +publish +onlineEndpoints\/write$/m);
    expect(stdout).toMatch(/^POST +\/v2\/repository\/index +list, filtered /m);
  });

  it("names the profiles when there is no such one", async () => {
    const { code, stderr } = await runRolegate(["profile", "show", "triton"]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/no profile "triton".*open-inference/)]);
  });
});
