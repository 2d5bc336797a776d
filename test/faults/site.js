import { eventually } from "../support/loopback.js";
import { openldap, startOpenLdap } from "../support/openldap.js";
import { postgresRequirement, runSql, startPostgres } from "../support/postgres.js";
import { startRolegate } from "../support/rolegate.js";
import { startLastingNode } from "./lasting-node.js";
import { patienceInMs } from "./load.js";

/** For `describeWith`: the first of these, OpenLDAP and PostgreSQL that is missing. */
export function siteRequirement(...more) {
  return [...more, openldap, postgresRequirement].find(({ installed }) => !installed) ?? openldap;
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
    const rolegate = await startRolegate({
      Proxy: listeners,
      Backend: { Url: backend.url, Name: "node", ...Backend },
      Store: { Url: storeUrl },
      Authentication: { LDAP: { ...directory.settings, ...LDAP } },
      Authorization: { Contributor: ["stats"], Reader: ["app-devs"], CacheLifeTimeInMinutes: 0.01, ...Authorization },
    });
    endings.push(() => rolegate.stop("SIGKILL"));
    return rolegate;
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
