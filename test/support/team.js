import { startIssuer } from "./issuer.js";

const groupsByName = { olga: ["admins"], carl: ["stats"], cleo: ["stats"], rita: ["app-devs"], nick: ["sales"] };

/**
 * An issuer and five callers, each an `Authorization` value: olga is an Owner, carl and cleo are Contributors,
 * rita is a Reader, and nick has no role. `settings` are the sections that make it so.
 */
export async function startTeam() {
  const issuer = await startIssuer();
  const bearer = async (sub, groups = []) => `Bearer ${await issuer.token({ sub, groups })}`;
  const team = {
    issuer,
    bearer,
    settings: {
      Authentication: { Issuers: [issuer.settings] },
      Authorization: { Owner: ["admins"], Contributor: ["stats"], Reader: ["app-devs"] },
    },
    stop: issuer.stop,
  };
  for (const [name, groups] of Object.entries(groupsByName)) {
    team[name] = await bearer(name, groups);
  }
  return team;
}
