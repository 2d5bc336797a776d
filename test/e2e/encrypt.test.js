import { X509Certificate } from "node:crypto";
import { expect, it } from "vitest";
import { load, writeFiles } from "../config/settings-files.js";
import { makeRsaPair } from "../config/web-node-files.js";
import { makeCertificates } from "../support/certificates.js";
import { runRolegate } from "../support/rolegate.js";

const pair = await makeRsaPair();
const files = { ...pair, der: new X509Certificate(pair.certificate).raw, ec: (await makeCertificates()).certificate };
const encrypt = (name, input) => runRolegate(["encrypt", "--certificate", name], { folder: writeFiles(files), input });

it.each([
  ["certificate", "pässwörd "],
  ["der", "x".repeat(190)],
])("what encrypt prints for the file %s is read back by the settings", async (name, secret) => {
  const { code, stdout, stderr } = await encrypt(name, `${secret}\r\n`);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toMatch(/^eyJ0Ijoi\S+\n$/);
  const account = { QueryUserDn: "cn=q", QueryUserPassword: stdout.trim(), QueryUserPasswordEncrypted: true };
  const Authentication = {
    LDAP: { Host: "localhost", SearchBase: "dc=a", ...account },
    Decryption: { KeyFile: "key" },
  };
  const { settings } = load({ "a.json": { Authentication }, ...pair });
  expect(settings.Authentication.LDAP.QueryUserPassword).toBe(secret);
});

it.each([
  ["does not exist", "absent", "a"],
  ["holds no certificate", "key", "a"],
  ["is not an RSA certificate", "ec", "a"],
  ["No secret was given", "certificate", "\n"],
  ["Give one line", "certificate", "a\nb"],
  ["longer than the 190 bytes", "certificate", "x".repeat(191)],
  ["larger than 64 KB", "certificate", "x".repeat(70_000)],
])("encrypt exits 2 and says %j", async (message, name, input) => {
  expect(await encrypt(name, input)).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
});
