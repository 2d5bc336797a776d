import { execFile, spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { Client } from "ldapts";
import { makeCertificates } from "./certificates.js";
import { eventually, scratchFolder, stopProcess } from "./loopback.js";
import { createEditor, passwordOf, suffix } from "./samba-content.js";

const program = "/usr/sbin/samba";
const administrator = ["Administrator@example.test", "Root-secret-1"];

/** The requirement of suites that start a domain controller, for `describeWith`. */
export const samba = {
  name: "Samba as root",
  installed: existsSync(program) && existsSync("/usr/share/samba/setup/ad-schema") && process.getuid() === 0,
  howToInstall: "apt-get install samba-ad-dc samba-ad-provision, and run the tests as root",
};

/** Samba's ports are fixed, so each run takes a loopback address. Holding a spare port there keeps other runs off. */
async function reserveAddress() {
  const lock = createServer().unref();
  const address = await eventually(
    () =>
      new Promise((resolve, reject) => {
        const candidate = `127.0.0.${randomInt(10, 250)}`;
        lock.once("error", reject).listen(3270, candidate, () => resolve(candidate));
      }),
  );
  return { address, release: () => lock.close() };
}

async function provision(folder, address, certificates) {
  const options = {
    "server services": "ldap",
    interfaces: `${address}/8`,
    "bind interfaces only": "yes",
    "disable netbios": "yes",
    "dns forwarder": "",
    "tls keyfile": certificates.keyFile,
    "tls certfile": certificates.certificateFile,
    "tls cafile": certificates.caFile,
    "ldb:nosync": "yes",
    "pid directory": folder,
    "ncalrpc dir": join(folder, "ncalrpc"),
    "winbindd socket directory": join(folder, "winbindd"),
    "log file": join(folder, "samba.log"),
  };
  // An empty file keeps the machine's own smb.conf out.
  const empty = join(folder, "empty.conf");
  writeFileSync(empty, "");
  await promisify(execFile)("samba-tool", [
    ...["domain", "provision", "-s", empty, `--targetdir=${folder}`, "--server-role=dc", "--dns-backend=NONE"],
    // The NetBIOS name is not the first part of the DNS name, so that nothing can pass by guessing it.
    ...["--realm=EXAMPLE.TEST", "--domain=CORP", "--host-name=dc1", `--host-ip=${address}`],
    `--adminpass=${administrator[1]}`,
    ...Object.entries(options).map(([name, value]) => `--option=${name}=${value}`),
  ]);
}

/**
 * Provisions and starts a real domain controller of `example.test` (`CORP`), which takes some seconds: do it once a
 * file. It takes the `users` and `groups` of `startOpenLdap`, and gives the same kind of object.
 *
 * `ldapsSettings`, `startTlsSettings` and `globalCatalogSettings` are each an `Authentication.LDAP` section.
 */
export async function startSamba(content = {}) {
  const folder = scratchFolder();
  const { address, release } = await reserveAddress();
  const certificates = await makeCertificates({ addresses: ["127.0.0.1", address] });
  const outputFile = join(folder, "output.log");
  let child;

  async function asAdministrator(work) {
    const client = new Client({ url: `ldaps://${address}`, tlsOptions: { ca: certificates.ca }, timeout: 60_000 });
    try {
      await client.bind(...administrator);
      return await work(client);
    } finally {
      await client.unbind();
    }
  }

  async function start() {
    const output = openSync(outputFile, "a");
    const flags = ["--foreground", "--no-process-group", "--debug-stdout", "-M", "single", "-l", folder];
    child = spawn(program, [...flags, "-s", join(folder, "etc/smb.conf")], { stdio: ["ignore", output, output] });
    closeSync(output);
    await eventually(() => child.exitCode !== null || asAdministrator(() => true));
    if (child.exitCode !== null) {
      throw new Error(`Samba did not start:\n${readFileSync(outputFile, "utf8")}`);
    }
  }

  async function close() {
    if (child !== undefined) {
      await stopProcess(child, "SIGKILL");
    }
    release();
    rmSync(folder, { recursive: true, force: true });
  }

  const { addSkeleton, ...editor } = createEditor(asAdministrator);
  try {
    await provision(folder, address, certificates);
    await start();
    await addSkeleton();
    await editor.add(content);
  } catch (error) {
    await close();
    throw error;
  }
  const common = {
    Host: address,
    CaFile: certificates.caFile,
    QueryUserDn: editor.dnOf("query"),
    QueryUserPassword: passwordOf("query"),
    SearchBase: suffix,
    SearchFilter: "sAMAccountName={0}",
  };
  return {
    ...editor,
    address,
    ca: certificates.ca,
    suffix,
    passwordOf,
    asAdministrator,
    ldapsSettings: { ...common, Port: 636, UseLDAPS: true },
    startTlsSettings: { ...common, Port: 389, UseStartTLS: true },
    globalCatalogSettings: { ...common, Port: 3269, UseLDAPS: true },
    start,
    stop: () => stopProcess(child),
    close,
  };
}
