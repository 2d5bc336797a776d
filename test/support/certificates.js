import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { generate } from "selfsigned";
import { scratchFolder } from "./loopback.js";

/** A throw-away authority and a server certificate that it signed, as PEM texts and as files. */
export async function makeCertificates({ hosts = ["localhost"], addresses = ["127.0.0.1"] } = {}) {
  const options = { keyType: "ec", algorithm: "sha256", notBeforeDate: new Date(Date.now() - 3_600_000) };
  const authority = await generate([{ name: "commonName", value: `Test authority ${randomUUID()}` }], {
    ...options,
    extensions: [
      { name: "basicConstraints", cA: true, critical: true },
      { name: "keyUsage", keyCertSign: true, cRLSign: true, critical: true },
    ],
  });
  const altNames = [...hosts.map((value) => ({ type: 2, value })), ...addresses.map((ip) => ({ type: 7, ip }))];
  const server = await generate([{ name: "commonName", value: hosts[0] }], {
    ...options,
    ca: { key: authority.private, cert: authority.cert },
    extensions: [
      { name: "basicConstraints", cA: false },
      { name: "keyUsage", digitalSignature: true, critical: true },
      { name: "extKeyUsage", serverAuth: true },
      { name: "subjectAltName", altNames },
    ],
  });
  const folder = scratchFolder();
  const save = (name, text) => {
    const file = join(folder, name);
    writeFileSync(file, text, { mode: 0o600 });
    return file;
  };
  return {
    ca: authority.cert,
    certificate: server.cert,
    key: server.private,
    caFile: save("ca.pem", authority.cert),
    certificateFile: save("certificate.pem", server.cert),
    keyFile: save("key.pem", server.private),
  };
}
