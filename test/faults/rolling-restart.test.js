import { afterAll, expect, it, vi } from "vitest";
import { haproxyRequirement, startHaproxy } from "../support/haproxy.js";
import { eventually } from "../support/loopback.js";
import { describeWith } from "../support/requirement.js";
import { lostPublishes, wrongAllows } from "./findings.js";
import { patienceInMs, startLoad } from "./load.js";
import { endAll, siteRequirement, startSite } from "./site.js";

vi.setConfig({ testTimeout: 4 * patienceInMs, hookTimeout: 4 * patienceInMs });

const settings = {
  Proxy: { DrainDelayInSeconds: 5, DrainTimeoutInSeconds: 60 },
  LDAP: { TimeoutInSeconds: 60 },
};

function untilItHasPublished(replica) {
  return eventually(() => replica.lines().some(({ status }) => status === 201), patienceInMs);
}

describeWith(siteRequirement(haproxyRequirement), "two replicas behind HAProxy", () => {
  const endings = [];
  afterAll(() => endAll(endings));

  it("fail no request while one after the other is restarted", async () => {
    const site = await startSite(endings);
    const replicas = await Promise.all([site.startGate(settings), site.startGate(settings)]);
    const haproxy = await startHaproxy(replicas);
    endings.push(haproxy.stop);
    // A delete straight after its publish may reach a replica that has not yet heard of the owner.
    const load = await startLoad(() => haproxy.url, { without: ["deleter"] });
    endings.push(load.stop);
    await Promise.all(replicas.map(untilItHasPublished));

    for (const [index, old] of replicas.entries()) {
      await old.stop("SIGTERM");
      expect(old.child.exitCode).toBe(0);
      await load.untilAllIsWell();
      const fresh = await site.startGate(settings);
      await haproxy.replace(index, fresh);
      await untilItHasPublished(fresh);
    }

    await load.stop();
    expect(load.attempts.filter(({ status, expected }) => status !== expected)).toEqual([]);
    expect(wrongAllows(load.attempts, site.backend)).toEqual([]);
    expect(lostPublishes(load.attempts, site.backend, await site.settledOwners())).toEqual([]);
  });
});
