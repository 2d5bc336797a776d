import { constants, publicEncrypt, X509Certificate } from "node:crypto";
import { generate } from "selfsigned";

/** What stands for the web node's own secrets, so that tests can search for them. */
export const nodeSecrets = { AdminPassword: "hash-of-the-node-admin", JWTKey: "signing-key-of-the-node" };

const ldapPlaceholders = {
  Host: "<directory host>",
  UseLDAPS: "True",
  BindFilter: "CN={0},DC=EXAMPLE",
  QueryUserDn: "CN=<search account>,DC=EXAMPLE",
  QueryUserPassword: "",
  SearchBase: "DC=EXAMPLE",
  SearchFilter: "cn={0}",
};
const entraPlaceholders = { Authority: "https://login.example.test/<tenant.example>", Audience: "<application>" };

/** A web node's settings in the layout of `9.0.1` or `9.1`. A section that is given keys is enabled. */
export function webNodeSettings(layout, { ldap, entra, ...others } = {}) {
  const section = (placeholders, keys) => {
    const values = { ...placeholders, ...keys };
    const head = { Enabled: keys !== undefined, Description: "Switch this on to use it" };
    return layout === "9.0.1" ? { ...head, Values: [values] } : { ...head, ...values };
  };
  return {
    Kestrel: { Port: 12801, Host: "localhost", HttpsEnabled: false },
    Logging: { LogLevel: { Default: "Warning" } },
    Authentication: {
      ...nodeSecrets,
      AdminAccount: { Enabled: true, Username: "admin" },
      AzureActiveDirectory: section(entraPlaceholders, entra),
      LDAP: section(ldapPlaceholders, ldap),
      JWTSigningCertificate: { Enabled: false, SubjectName: "<subject>" },
    },
    ConnectionStrings: { defaultDb: { Enabled: true, Connection: "./node.db" } },
    AdminPassword: nodeSecrets.AdminPassword,
    configured: "configured",
    ...others,
  };
}

/** A throw-away RSA certificate and its key, as PEM texts. */
export async function makeRsaPair() {
  const pair = await generate([{ name: "commonName", value: "secrets" }], { keySize: 2048, algorithm: "sha256" });
  return { certificate: pair.cert, key: pair.private };
}

/** An envelope made without Rolegate's code. `options` are those of `publicEncrypt`. */
export function envelopeOf(bytes, certificate, options = {}) {
  const { publicKey, fingerprint } = new X509Certificate(certificate);
  const ciphertext = publicEncrypt({ key: publicKey, padding: constants.RSA_PKCS1_OAEP_PADDING, ...options }, bytes);
  return btoa(JSON.stringify({ t: fingerprint.replaceAll(":", ""), s: ciphertext.toString("base64") }));
}
