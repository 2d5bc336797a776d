import { writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { generate } from "selfsigned";
import { beforeAll, describe, expect, it } from "vitest";
import { serveForTest, useStage } from "../proxy/stage.js";
import { makeCertificates } from "../support/certificates.js";
import { send } from "../support/http-client.js";
import { scratchFolder } from "../support/loopback.js";

const stage = useStage();
let pem;
beforeAll(async () => {
  pem = await makeCertificates();
});

async function startSecureBackend({ certificate, key }, options) {
  const seen = [];
  const server = createServer({ cert: certificate, key, ...options }, (request, response) => {
    seen.push(request.socket.getPeerCertificate().subject?.CN ?? "anonymous");
    response.end();
  });
  return { seen, Url: await serveForTest(server, "https") };
}

async function statusThrough(Url, Tls) {
  const rolegate = await stage.start({ Backend: { Url, Tls } });
  return (await rolegate.send("GET", "/run/a", { as: stage.team.rita })).status;
}

describe("TLS on the listeners", () => {
  it("serves both ports, and survives clients that speak plain HTTP or distrust it", async () => {
    const Tls = { CertificateFile: pem.certificateFile, KeyFile: pem.keyFile };
    const rolegate = await stage.start({ Proxy: { Tls, AdminTls: Tls } }, { ca: pem.ca });
    for (const url of [rolegate.url, rolegate.adminUrl]) {
      await expect(send(url.replace("https", "http"), "GET", "/health")).rejects.toThrow(/hang up|ECONNRESET/);
      await expect(send(url, "GET", "/health")).rejects.toThrow(/certificate/);
    }
    expect((await rolegate.admin("GET", "/healthz")).status).toBe(200);
    expect((await rolegate.send("GET", "/run/a", { as: stage.team.rita })).status).toBe(200);
    expect(stage.backend.requests.map(({ headers }) => headers["x-forwarded-proto"])).toEqual(["https"]);
    expect((await rolegate.send("GET", "/health", { headers: { filler: "x".repeat(64_000) } })).status).toBe(200);
    expect((await rolegate.send("GET", "/health", { headers: { filler: "x".repeat(70_000) } })).status).toBe(431);
  });

  it("explains an unreadable request that follows hard on a reply", async () => {
    const Tls = { CertificateFile: pem.certificateFile, KeyFile: pem.keyFile };
    const rolegate = await stage.start({ Proxy: { Tls } }, { ca: pem.ca });
    for (let turn = 0; turn < 100; turn++) {
      await rolegate.send("GET", "/health");
      expect((await rolegate.send("GET", "/health", { headers: { filler: "x".repeat(70_000) } })).status).toBe(431);
    }
  });
});

describe("TLS to the backend", () => {
  it("trusts a private authority only when it is configured", async () => {
    const { Url, seen } = await startSecureBackend(pem);
    expect(await statusThrough(Url, {})).toBe(502);
    expect(await statusThrough(Url, { CaFile: (await makeCertificates()).caFile })).toBe(502);
    expect(seen).toEqual([]);
    expect(await statusThrough(Url, { CaFile: pem.caFile })).toBe(200);
  });

  it("refuses a certificate for another name, unless ServerName gives that name", async () => {
    const other = await makeCertificates({ hosts: ["models.example.test"], addresses: [] });
    const { Url, seen } = await startSecureBackend(other);
    expect(await statusThrough(Url, { CaFile: other.caFile })).toBe(502);
    expect(seen).toEqual([]);
    expect(await statusThrough(Url, { CaFile: other.caFile, ServerName: "models.example.test" })).toBe(200);
  });

  it("shows a client certificate to a backend that demands one", async () => {
    const client = await generate([{ name: "commonName", value: "rolegate" }], {
      keyType: "ec",
      algorithm: "sha256",
      extensions: [{ name: "extKeyUsage", clientAuth: true }],
    });
    const file = join(scratchFolder(), "client.pem");
    writeFileSync(file, `${client.cert}\n${client.private}`);
    const { Url, seen } = await startSecureBackend(pem, { requestCert: true, ca: client.cert });
    expect(await statusThrough(Url, { CaFile: pem.caFile })).toBe(502);
    expect(await statusThrough(Url, { CaFile: pem.caFile, CertificateFile: file, KeyFile: file })).toBe(200);
    expect(seen).toEqual(["rolegate"]);
  });
});
