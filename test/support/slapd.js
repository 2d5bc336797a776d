import { spawn } from "node:child_process";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "ldapts";
import { makeCertificates } from "./certificates.js";
import { eventually, freePort, scratchFolder, stopProcess } from "./loopback.js";

const program = "/usr/sbin/slapd";

/** The requirement of suites that start OpenLDAP, for `describeWith`. */
export const openldap = { name: "OpenLDAP", installed: existsSync(program), howToInstall: "apt-get install slapd" };

/** The root of the test directory. */
export const suffix = "dc=example,dc=test";

const administrator = [`cn=root,${suffix}`, "root-secret"];

function configuration(folder, certificates, { memberOf = true, globalLines = [], databaseLines = [] }) {
  return [
    ...["core", "cosine", "inetorgperson", "nis"].map((name) => `include /etc/ldap/schema/${name}.schema`),
    "modulepath /usr/lib/ldap",
    ...["back_mdb", "ppolicy", ...(memberOf ? ["memberof"] : [])].map((name) => `moduleload ${name}`),
    `pidfile ${join(folder, "slapd.pid")}`,
    `TLSCACertificateFile ${certificates.caFile}`,
    `TLSCertificateFile ${certificates.certificateFile}`,
    `TLSCertificateKeyFile ${certificates.keyFile}`,
    ...globalLines,
    "database mdb",
    `suffix ${suffix}`,
    `rootdn ${administrator[0]}`,
    `rootpw ${administrator[1]}`,
    `directory ${join(folder, "data")}`,
    "maxsize 268435456",
    "dbnosync",
    "index objectClass,cn,uid,member,uniqueMember,memberUid,gidNumber eq",
    ...databaseLines,
    "access to attrs=userPassword by anonymous auth",
    // An accidental anonymous search then finds a user without groups, which tests notice.
    `access to attrs=member,uniqueMember,memberUid${memberOf ? ",memberOf" : ""} by users read`,
    "access to * by * read",
    ...(memberOf ? ["overlay memberof"] : []),
    "overlay ppolicy",
    `ppolicy_default cn=policy,${suffix}`,
    "",
  ].join("\n");
}

/** Runs an empty slapd on two loopback ports. Tests use it through `startOpenLdap`. */
export async function startSlapd(options) {
  const folder = scratchFolder();
  const certificates = options.certificates ?? (await makeCertificates());
  const port = await freePort();
  const securePort = await freePort();
  const url = `ldap://127.0.0.1:${port}`;
  const configurationFile = join(folder, "slapd.conf");
  const logFile = join(folder, "slapd.log");
  mkdirSync(join(folder, "data"));
  writeFileSync(configurationFile, configuration(folder, certificates, options));
  const log = () => readFileSync(logFile, "utf8");
  let child;

  async function asAdministrator(work) {
    const client = new Client({ url, timeout: 30_000, connectTimeout: 5000 });
    try {
      await client.bind(...administrator);
      return await work(client);
    } finally {
      await client.unbind();
    }
  }

  async function start() {
    // A file, unlike a pipe, holds an operation's line by the time its answer arrives.
    const output = openSync(logFile, "a");
    const urls = `${url} ldaps://127.0.0.1:${securePort}`;
    child = spawn(program, ["-d", "stats", "-f", configurationFile, "-h", urls], { stdio: ["ignore", output, output] });
    closeSync(output);
    try {
      await eventually(() => child.exitCode !== null || asAdministrator(() => true));
    } catch (error) {
      await stopProcess(child);
      throw error;
    }
    if (child.exitCode !== null) {
      throw new Error(`slapd did not start:\n${log()}`);
    }
  }

  await start();
  return {
    port,
    securePort,
    certificates,
    log,
    asAdministrator,
    start,
    pid: () => child.pid,
    stop: () => stopProcess(child),
    async close() {
      await stopProcess(child, "SIGKILL");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
