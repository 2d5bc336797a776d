import { send } from "../support/http-client.js";
import { eventually, stopProcess } from "../support/loopback.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { postgresRequirement, runSql, startPostgres } from "../support/postgres.js";
import { spawnRolegate, writeSettings } from "../support/rolegate.js";
import { startLastingNode } from "./lasting-node.js";
import { patienceInMs } from "./load.js";

/** For `describeWith`: the first of these, OpenLDAP and PostgreSQL that is missing. */
export function siteRequirement(...more) {
  return [...more, openldap, postgresRequirement].find(({ installed }) => !installed) ?? openldap;
}

/** Under this suite's own load, a start on a busy machine can take longer than `startRolegate` waits. */
async function servePatiently(file, endings) {
  const { child, output } = spawnRolegate(["serve", "--config", file]);
  const stop = (signal) => stopProcess(child, signal);
  endings.push(() => stop("SIGKILL"));
  const lines = () =>
    output.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const listening = () => lines().find(({ msg }) => msg === "Rolegate is listening");
  await eventually(() => child.exitCode !== null || listening(), patienceInMs);
  if (child.exitCode !== null) {
    throw new Error(`Rolegate exited with ${child.exitCode}: ${output.stderr}`);
  }
  const { url, adminUrl } = listening();
  await eventually(async () => (await send(adminUrl, "GET", "/readyz")).status === 200, patienceInMs);
  return { url, adminUrl, child, lines, stop };
}

/**
 * A directory, a database and a backend, before which `startGate` starts the built program. carl and cleo are
 * Contributors, rita is a Reader, and nick is in no declared group. `endings` gathers what stops each server.
 */
export async function startSite(endings) {
  const directory = await startOpenLdap({
    users: ["carl", "cleo", "rita", "nick"],
    groups: { stats: ["carl", "cleo"], "app-devs": ["rita"], sales: ["nick"] },
  });
  endings.push(directory.close);
  const postgres = await startPostgres();
  endings.push(postgres.remove);
  const backend = await startLastingNode();
  endings.push(backend.remove);
  const storeUrl = await postgres.createDatabase();

  async function startGate({ Proxy: listeners, Backend, Authorization, LDAP } = {}) {
    const file = writeSettings({
      Proxy: listeners,
      Backend: { Url: backend.url, Name: "node", ...Backend },
      Store: { Url: storeUrl },
      Authentication: { LDAP: { ...directory.settings, ...LDAP } },
      Authorization: { Contributor: ["stats"], Reader: ["app-devs"], CacheLifeTimeInMinutes: 0.01, ...Authorization },
    });
    return servePatiently(file, endings);
  }

  /** The owner of each version on record, by its path, once no claim is open. */
  async function settledOwners() {
    await eventually(async () => (await runSql(storeUrl, "select from claims")).length === 0, patienceInMs);
    const rows = await runSql(storeUrl, "select name, version, owner_name from resources where version <> ''");
    return new Map(rows.map((row) => [`/services/${row.name}/${row.version}`, row.owner_name]));
  }

  return { directory, postgres, backend, startGate, settledOwners };
}

/** Stops what was started, last first. */
export async function endAll(endings) {
  for (const end of endings.toReversed()) {
    await end();
  }
}
