import { unzipSync } from "fflate";
import { decodeProtectedHeader } from "jose";
import { afterEach, describe, expect, it, vi } from "vitest";
import { clientOf, formOf, nodeForTest } from "./web-node-client.js";

const accounts = { ann: "ann-password", bob: "bob-password" };
const HOUR = 3_600_000;
const DAY = 24 * HOUR;

function bearerClient(url, tokens) {
  return clientOf(url, { authorization: `Bearer ${tokens.access_token}`, "x-forwarded-user": "somebody-else" });
}

async function signIn(url, username) {
  const { body: tokens } = await clientOf(url)("POST", "/login", { username, password: accounts[username] });
  return { tokens, call: bearerClient(url, tokens) };
}

afterEach(() => vi.useRealTimers());

describe("the stand-in web node's login", () => {
  it("demands a token, and records the signed-in account as the publisher", async () => {
    const { url, call } = await nodeForTest({ accounts });
    expect((await call("GET", "/status")).status).toBe(401);
    expect((await call("POST", "/login", { username: "ann", password: "wrong" })).status).toBe(401);
    expect((await call("POST", "/login", { username: "constructor", password: "" })).status).toBe(401);
    const ann = await signIn(url, "ann");
    expect(Object.keys(ann.tokens)).toEqual([
      "token_type",
      "access_token",
      "expires_in",
      "expires_on",
      "refresh_token",
    ]);
    expect(decodeProtectedHeader(ann.tokens.access_token).alg).toBe("RS512");
    await ann.call("POST", "/services/line/v1", {});
    const bob = await signIn(url, "bob");
    expect((await bob.call("GET", "/services")).body[0].versionPublishedBy).toBe("ann");
    expect((await bob.call("DELETE", "/services/line/v1")).status).toBe(200);
  });

  it("ends both old tokens on a refresh, and both new ones on a revoke", async () => {
    const { url, call } = await nodeForTest({ accounts });
    const ann = await signIn(url, "ann");
    const refresh = { refreshToken: ann.tokens.refresh_token };
    const { body: renewed } = await call("POST", "/login/refreshToken", refresh);
    expect((await ann.call("GET", "/status")).status).toBe(401);
    expect((await call("POST", "/login/refreshToken", refresh)).status).toBe(401);
    expect((await bearerClient(url, renewed)("GET", "/status")).status).toBe(200);

    const revoke = `/login/refreshToken?refreshToken=${encodeURIComponent(renewed.refresh_token)}`;
    expect((await call("DELETE", revoke)).status).toBe(200);
    expect((await call("DELETE", revoke)).status).toBe(401);
    expect((await bearerClient(url, renewed)("GET", "/status")).status).toBe(401);
  });

  it("expires access tokens after an hour, refresh tokens after 14 days, and renewal after 90", async () => {
    const { url, call } = await nodeForTest({ accounts });
    const [ann, bob] = [await signIn(url, "ann"), await signIn(url, "bob")];
    const refresh = (tokens) => call("POST", "/login/refreshToken", { refreshToken: tokens.refresh_token });
    const start = Date.now();
    vi.setSystemTime(start + HOUR + 2000);
    expect((await ann.call("GET", "/status")).status).toBe(401);
    let renewal = { body: ann.tokens };
    for (let day = 13; day < 90; day += 13) {
      vi.setSystemTime(start + day * DAY);
      renewal = await refresh(renewal.body);
      expect(renewal.status).toBe(200);
    }
    expect((await refresh(bob.tokens)).status).toBe(401);
    vi.setSystemTime(start + 91 * DAY);
    expect((await refresh(renewal.body)).status).toBe(401);
  });
});

describe("the stand-in web node's sessions", () => {
  it("carries files and objects through a snapshot, runs no code, and frees what is deleted", async () => {
    const { call } = await nodeForTest();
    const session = `/sessions/${(await call("POST", "/sessions", { runtimeType: "Python" })).body.sessionId}`;
    expect((await call("POST", `${session}/files`, formOf({ file: new File(["1,2"], "a b.csv") }))).status).toBe(201);
    expect((await call("POST", `${session}/workspace/Model`, Buffer.from("bytes"))).status).toBe(200);
    expect((await call("POST", `${session}/execute`, { code: "print(1)" })).body.success).toBe(false);
    expect((await call("GET", `${session}/history`)).body).toEqual(["print(1)"]);
    expect((await call("GET", `${session}/console-output`)).body).toEqual({ consoleOutput: "" });
    expect((await call("POST", `${session}/cancel`)).status).toBe(200);
    const { snapshotId } = (await call("POST", `${session}/snapshot`, { name: "saved" })).body;
    const archive = unzipSync((await call("GET", `/snapshots/${snapshotId}`)).bytes);
    expect(Object.keys(archive)).toEqual(["files/a%20b.csv", "workspace/Model"]);

    const copy = `/sessions/${(await call("POST", "/sessions", { SnapshotID: snapshotId })).body.sessionId}`;
    expect((await call("GET", `${copy}/files/a%20b.csv`)).body).toBe("1,2");
    expect((await call("DELETE", `${copy}/workspace/Model`)).status).toBe(200);
    expect((await call("GET", `${copy}/workspace`)).body).toEqual([]);
    expect((await call("POST", `${copy}/loadSnapshot/${snapshotId}`)).status).toBe(200);
    expect((await call("GET", `${copy}/workspace/Model`)).body).toBe("bytes");

    for (const path of [session, `${copy}/force`, `/snapshots/${snapshotId}`]) {
      expect((await call("DELETE", path)).status).toBe(200);
    }
    expect((await call("GET", "/status")).body.details.usedBytes).toBe(0);
  });

  it("keeps one account's sessions and snapshots from another, by every way that an id arrives", async () => {
    const { url } = await nodeForTest({ accounts });
    const [ann, bob] = [await signIn(url, "ann"), await signIn(url, "bob")];
    const { sessionId } = (await ann.call("POST", "/sessions", {})).body;
    const { snapshotId } = (await ann.call("POST", `/sessions/${sessionId}/snapshot`, {})).body;
    expect((await bob.call("GET", "/sessions")).body).toEqual([]);
    expect((await bob.call("GET", "/snapshots")).body).toEqual([]);
    const own = (await bob.call("POST", "/sessions", {})).body.sessionId;
    expect((await bob.call("DELETE", `/sessions/${sessionId}`)).status).toBe(404);
    expect((await bob.call("GET", `/snapshots/${snapshotId}`)).status).toBe(404);
    expect((await bob.call("POST", `/sessions/${own}/loadsnapshot/${snapshotId}`)).status).toBe(404);
    expect((await bob.call("POST", "/sessions", { snapshotId })).status).toBe(404);
    expect((await bob.call("POST", "/services/line/v1", { snapshotId })).status).toBe(400);
    expect((await ann.call("POST", "/services/line/v1", { snapshotId })).status).toBe(201);
    expect((await ann.call("GET", "/snapshots")).body).toMatchObject([{ id: snapshotId, owner: "ann" }]);
  });

  it("shares sessions among all callers when it has no accounts", async () => {
    const { url, call } = await nodeForTest();
    await clientOf(url, { "x-forwarded-user": "carl" })("POST", "/sessions", {});
    expect((await call("GET", "/sessions")).body).toMatchObject([{ owner: "carl", runtimeType: "R" }]);
  });
});
