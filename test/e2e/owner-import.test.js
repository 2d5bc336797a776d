import { expect, it, onTestFinished } from "vitest";
import { startGuardedNode } from "../support/guarded-node.js";
import { runRolegate } from "../support/rolegate.js";
import { startTeam } from "../support/team.js";

it("owner import --from-backend records the publishers that a web node names, for a global administrator only", async () => {
  const team = await startTeam();
  const site = await startGuardedNode(team);
  onTestFinished(() => Promise.all([site.stop(), team.stop()]));
  await site.publishBehind("churn/v1", "carl");
  await site.publishBehind("churn/v2", "cleo");
  const run = (as, ...words) =>
    runRolegate(["owner", ...words, "--json"], {
      environment: { ROLEGATE_URL: site.rolegate.adminUrl, ROLEGATE_TOKEN: as.slice("Bearer ".length) },
    });

  site.backend.take();
  expect((await run(team.carl, "import", "--from-backend")).code).toBe(1);
  expect(site.backend.take()).toEqual([]);

  expect((await run(team.olga, "import", "--from-backend")).code).toBe(0);
  const versions = JSON.parse((await run(team.olga, "list")).stdout).filter(({ version }) => version !== null);
  expect(versions.map(({ version, ownerId }) => `${version} ${ownerId}`)).toEqual(["v1 sso:carl", "v2 sso:cleo"]);
});
