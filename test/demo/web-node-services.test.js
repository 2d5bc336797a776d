import { Readable } from "node:stream";
import { describe, expect, it } from "vitest";
import { MAX_BODY_IN_BYTES } from "../../src/demo/web-node/request-body.ts";
import { clientOf, formOf, LINEAR, nodeForTest } from "./web-node-client.js";

describe("the stand-in web node's services", () => {
  it("publishes, scores, updates and deletes a linear model", async () => {
    const { call } = await nodeForTest();
    const published = await call("POST", "/services/line/v1", { code: LINEAR, description: "first" });
    expect(published).toMatchObject({ status: 201, body: "v1" });
    const scored = await call("POST", "/api/line/v1", { x: 3 });
    expect(scored.body).toMatchObject({ success: true, outputParameters: { prediction: 7 } });

    const outputParameterDefinitions = [{ name: "y", type: "numeric" }];
    expect((await call("PATCH", "/services/line/v1", { outputParameterDefinitions, code: null })).status).toBe(200);
    expect((await call("POST", "/api/line/v1", { x: 3 })).body.outputParameters).toEqual({ y: 7 });
    await call("PATCH", "/services/line/v1", { code: '{"coefficients":{"x":10}}' });
    expect((await call("POST", "/api/line/v1", { x: 3 })).body.outputParameters).toEqual({ y: 30 });
    expect((await call("GET", "/services/line/v1")).body).toMatchObject([{ description: "first" }]);

    expect((await call("DELETE", "/services/line/v1")).status).toBe(200);
    for (const method of ["GET", "PATCH", "DELETE"]) {
      expect(await call(method, "/services/line/v1")).toMatchObject({
        status: 404,
        body: { exceptionType: "NotFound" },
      });
    }
    expect(await call("GET", "/services/line")).toMatchObject({ status: 200, body: [] });
  });

  it("lists in publish order with each publisher, and gives a versionless publish a GUID", async () => {
    const { url, call } = await nodeForTest();
    await clientOf(url, { "x-forwarded-user": "carl" })("POST", "/services/line/z", {});
    const { body: generated } = await call("POST", "/services/line");
    await call("PATCH", "/services/line/z", { description: "changed" });
    expect(generated).toMatch(/^[0-9a-f-]{36}$/);
    expect((await call("GET", "/services")).body).toMatchObject([
      { version: "z", versionPublishedBy: "carl", creationTime: expect.stringMatching(/\.\d{6}$/) },
      { version: generated, versionPublishedBy: "anonymous" },
    ]);
  });

  it("refuses a duplicate with 403, or with 409 on the realtime route", async () => {
    const { call } = await nodeForTest();
    await call("POST", "/services/line/v1", {});
    expect((await call("POST", "/services/line/v1", {})).status).toBe(403);
    expect((await call("POST", "/realtime-services/line/v1", formOf({ model: new Blob([LINEAR]) }))).status).toBe(409);
  });

  it("stores other code without running it, and says why it cannot score", async () => {
    const { call } = await nodeForTest();
    await call("POST", "/services/script/v1", { code: "y <- x + 1" });
    await call("POST", "/services/line/v1", { code: LINEAR });
    expect((await call("GET", "/services/script")).body[0].code).toBe("y <- x + 1");
    const script = await call("POST", "/api/script/v1", { x: 1 });
    expect(script.body).toMatchObject({ success: false, errorMessage: expect.stringContaining("never runs code") });
    expect((await call("POST", "/api/line/v1", { x: "1" })).body.errorMessage).toContain("x must be given as a number");
    expect((await call("POST", "/api/line/v1", { x: 1e308 })).body.success).toBe(false);
  });

  it("publishes and updates a realtime service from a form", async () => {
    const { call } = await nodeForTest();
    expect((await call("POST", "/realtime-services/fast", formOf({ description: "no model" }))).status).toBe(400);
    const { status, body: version } = await call(
      "POST",
      "/realtime-services/fast",
      formOf({ model: new Blob([LINEAR]) }),
    );
    expect(status).toBe(201);
    expect((await call("PATCH", `/realtime-services/fast/${version}`, formOf({ description: "new" }))).status).toBe(
      200,
    );
    expect((await call("GET", "/services")).body).toMatchObject([{ runtimeType: "Realtime", description: "new" }]);
    expect((await call("POST", `/api/fast/${version}`, { x: 2 })).body.outputParameters.prediction).toBe(5);
  });

  it("keeps a pool for a service", async () => {
    const { call } = await nodeForTest();
    const pool = "/services/line/v1/pool";
    expect((await call("POST", pool, {})).status).toBe(400);
    await call("POST", "/services/line/v1", {});
    expect((await call("POST", pool, { InitialPoolSize: 3, MaxPoolSize: 2 })).status).toBe(400);
    expect((await call("POST", pool, { initialPoolSize: 1, maxPoolSize: 2 })).status).toBe(200);
    expect((await call("GET", pool)).body[0].Status).toBe("Success");
    expect((await call("DELETE", pool)).status).toBe(200);
    expect((await call("GET", pool)).body[0].Status).toBe("NotFound");
  });

  it("describes a service in swagger, and scores it in batches", async () => {
    const { call } = await nodeForTest();
    await call("POST", "/services/line/v1", { code: LINEAR, operationId: "predict" });
    const { body: swagger } = await call("GET", "/api/line/v1/swagger.json");
    expect(swagger.paths["/api/line/v1"].post.operationId).toBe("predict");
    expect(swagger.definitions.InputParameters.properties.x.type).toBe("number");

    const started = await call("POST", "/api/line/v1/batch?parallelCount=2", [{ x: 1 }, { x: 2 }]);
    expect(started.status).toBe(202);
    const batch = `/api/line/v1/batch/${started.body.batchExecutionId}`;
    expect((await call("GET", "/api/line/v1/batch")).body).toEqual([started.body.batchExecutionId]);
    expect((await call("GET", batch)).body).toMatchObject({
      state: "complete",
      totalItemCount: 2,
      batchExecutionResults: [{ outputParameters: { prediction: 3 } }, { outputParameters: { prediction: 5 } }],
    });
    expect((await call("GET", `${batch}/1/Files`)).body).toEqual(["result.json"]);
    expect((await call("GET", `${batch}/1/files/result.json`)).body.outputParameters.prediction).toBe(5);
    expect((await call("GET", `${batch}/2/files`)).status).toBe(404);
    expect((await call("DELETE", batch)).status).toBe(200);
    expect((await call("GET", batch)).status).toBe(404);
  });

  it("replaces, adds and removes compute nodes", async () => {
    const { call } = await nodeForTest();
    await call("POST", "/computenodes", { entries: ["http://a.test/", "http://b.test/"] });
    await call("PUT", "/computenodes", { entries: ["http://c.test/"] });
    await call("DELETE", "/computenodes", { Entries: ["http://a.test/"] });
    expect((await call("PUT", "/computenodes", { entries: ["nonsense"] })).status).toBe(400);
    expect((await call("GET", "/computenodes")).body).toEqual({ computeNodes: ["http://b.test/", "http://c.test/"] });
    expect((await call("GET", "/status")).body.statusCode).toBe("pass");
  });
});

describe("how the stand-in web node reads a request", () => {
  it("ignores the case of literals and body keys, but not of names, and reports what it saw", async () => {
    const seen = [];
    const { call } = await nodeForTest({ onRequest: (request) => seen.push(request) });
    expect((await call("POST", "/%53ERVICES/Pool/V1/", { code: "first", CODE: LINEAR })).status).toBe(201);
    expect(seen).toMatchObject([
      { method: "POST", url: "/%53ERVICES/Pool/V1/", headers: { host: expect.any(String) } },
    ]);
    expect((await call("GET", "/Services/%50ool/V1")).body).toMatchObject([{ name: "Pool", code: LINEAR }]);
    expect((await call("GET", "/API/Pool/V1/Swagger%2EJSON")).status).toBe(200);
    expect((await call("GET", "/services/pool/V1")).status).toBe(404);
    expect((await call("GET", "/services/Pool%2FV1")).body).toEqual([]);
    expect((await call("GET", "/services/%E0%A4%A")).body).toEqual([]);
  });

  it.each(["{", "[]", '{"code":1}', '{"runtimeType":"Cobol"}'])("answers 400 to the publish body %s", async (body) => {
    const { call } = await nodeForTest();
    expect((await call("POST", "/services/line/v1", body)).status).toBe(400);
    expect((await call("GET", "/services")).body).toEqual([]);
  });

  it("reads a chunked body, and answers 413 to one over the limit", async () => {
    const { call } = await nodeForTest();
    const chunks = Readable.from([Buffer.from('{"code":'), Buffer.from('"x"}')]);
    expect((await call("POST", "/services/line/v1", chunks)).status).toBe(201);
    expect((await call("POST", "/services/line/v2", Buffer.alloc(MAX_BODY_IN_BYTES + 1))).status).toBe(413);
  });

  it("answers 507 when it is full, until something is deleted", async () => {
    const { call } = await nodeForTest({ capacityInBytes: 10_000 });
    const body = { code: "x".repeat(6000) };
    expect((await call("POST", "/services/big/v1", body)).status).toBe(201);
    expect((await call("POST", "/services/big/v2", body)).status).toBe(507);
    await call("DELETE", "/services/big/v1");
    expect((await call("POST", "/services/big/v2", body)).status).toBe(201);
  });
});
