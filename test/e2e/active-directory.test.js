import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished } from "vitest";
import { linearModel, startGuardedNode } from "../support/guarded-node.js";
import { basic } from "../support/http-client.js";
import { startIssuer } from "../support/issuer.js";
import { freePort } from "../support/loopback.js";
import { describeWith } from "../support/requirement.js";
import { samba, startSamba } from "../support/samba.js";

describeWith(samba, "Rolegate with a real domain controller", () => {
  it("follows a user through her logins, her token and the end of her account", { timeout: 240_000 }, async () => {
    const domain = await startSamba({
      users: ["jane", "bob"],
      groups: { "team-a": ["jane", "bob"], stats: ["team-a"], admins: [] },
    });
    onTestFinished(() => domain.close());
    const issuer = await startIssuer({ GroupsFrom: "ldap", NameClaim: "upn" });
    onTestFinished(() => issuer.stop());
    const Host = `127.0.0.1:${await freePort()}, ${domain.address}`;
    const LDAP = { ...domain.ldapsSettings, Host, UniqueUserIdentifierAttributeName: "objectGUID" };
    const settings = {
      Authentication: { LDAP, Issuers: [issuer.settings] },
      Authorization: { Owner: ["admins"], Contributor: ["CORP\\stats"], CacheLifeTimeInMinutes: 1 / 60 },
    };
    const site = await startGuardedNode({ settings });
    onTestFinished(() => site.stop());
    const tokenOf = async (upn) => `Bearer ${await issuer.token({ upn, groups: ["admins"] })}`;
    const jane = [
      basic("jane", "jane-password"),
      basic("jane@example.test", "jane-password"),
      await tokenOf("jane@example.test"),
    ];

    const published = await site.call(basic("CORP\\jane", "jane-password"), "POST", "/services/churn/v1", linearModel);
    expect(published.status).toBe(201);
    for (const credential of jane) {
      expect((await site.update(credential, "churn/v1")).status).toBe(200);
    }

    site.changesSeen();
    expect((await site.update(await tokenOf("bob@example.test"), "churn/v1")).reason).toBe("not_publisher");
    expect((await site.update(basic("OTHER\\jane", "jane-password"), "churn/v1")).status).toBe(401);
    await domain.disableUser("jane");
    await sleep(1050);
    for (const credential of jane) {
      expect((await site.update(credential, "churn/v1")).status).toBe(401);
    }
    await domain.stop();
    expect((await site.update(await tokenOf("bob@example.test"), "churn/v1")).status).toBe(503);
    expect(site.changesSeen()).toEqual([]);
    expect(site.rolegate.printed()).not.toMatch(/jane-password|query-password/);
  });
});
