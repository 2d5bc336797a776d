import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { begin, countBytes, replyTo, useStage } from "../proxy/stage.js";
import { makeCertificates } from "../support/certificates.js";
import { eventually } from "../support/loopback.js";

const stage = useStage();

/** Sends SIGTERM, and waits until readiness fails. `exit` resolves to the exit code. */
async function terminate(rolegate) {
  const exit = once(rolegate.child, "close").then(([code]) => code);
  rolegate.child.kill("SIGTERM");
  await eventually(async () => (await rolegate.admin("GET", "/readyz")).status === 503, 5000);
  return { exit };
}

describe("SIGTERM", () => {
  it("fails readiness, serves a stream and a request that comes later, audits both, and exits 0", async () => {
    const rolegate = await stage.start({
      Proxy: { DrainTimeoutInSeconds: 30 },
      Audit: { Level: "All", File: "audit.log" },
    });
    stage.backend.answer = async ({ url }, response) => {
      response.write("start ");
      await sleep(url === "/run/stream" ? 3000 : 0);
      response.end("end");
    };
    const stream = await replyTo(begin(rolegate, "GET", "/run/stream", stage.team.rita));
    const { exit } = await terminate(rolegate);
    await sleep(200);
    expect((await rolegate.admin("GET", "/healthz")).status).toBe(200);
    expect((await rolegate.send("GET", "/run/late", { as: stage.team.rita })).text).toBe("start end");
    expect((await stream.toArray()).join("")).toBe("start end");
    expect(await exit).toBe(0);
    const lines = readFileSync(join(rolegate.folder, "audit.log"), "utf8").trim().split("\n");
    expect(lines.map((line) => JSON.parse(line).path).sort()).toEqual(["/run/late", "/run/stream"]);
  });

  it("takes no new connection in the end, and cuts off and audits what outlasts the time-out", async () => {
    const rolegate = await stage.start({ Audit: { Level: "All" } });
    stage.backend.answer = ({ url }, response) => (url === "/run/a" ? response.write("endless") : response.end());
    const stream = await replyTo(begin(rolegate, "GET", "/run/a", stage.team.rita));
    const { exit } = await terminate(rolegate);
    await eventually(() =>
      rolegate.send("GET", "/health").then(
        () => false,
        ({ code }) => code === "ECONNREFUSED",
      ),
    );
    await expect(stream.toArray()).rejects.toThrow("aborted");
    expect(await exit).toBe(0);
    expect(rolegate.audit().filter(({ path }) => path === "/run/a")).toMatchObject([{ reason: "client_left" }]);
  });

  it("serves through the delay with nothing under way, and ends each connection with its reply", async () => {
    const rolegate = await stage.start({ Proxy: { DrainDelayInSeconds: 3 } });
    const { exit } = await terminate(rolegate);
    const { status, headers } = await rolegate.send("GET", "/health");
    expect([status, headers.connection]).toEqual([200, "close"]);
    expect(await exit).toBe(0);
  });

  it.each(["HTTP", "TLS"])("waits for a slow %s client to take a reply that has already ended", async (kind) => {
    const { ca, certificateFile, keyFile } = await makeCertificates();
    const Tls = kind === "TLS" ? { CertificateFile: certificateFile, KeyFile: keyFile } : undefined;
    const rolegate = await stage.start({ Proxy: { Tls, DrainTimeoutInSeconds: 30 } });
    const size = 32 * 2 ** 20;
    stage.backend.answer = (_seen, response) => response.end(Buffer.alloc(size));
    const reply = await replyTo(begin(rolegate, "PUT", "/models/m", stage.team.carl, { ca }));
    const { exit } = await terminate(rolegate);
    await sleep(200);
    expect(await countBytes(reply)).toBe(size);
    expect(await exit).toBe(0);
  });
});
