import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { relayTo, startBackend } from "../support/backend.js";
import { send } from "../support/http-client.js";
import { startRolegate } from "../support/rolegate.js";
import { startTeam } from "../support/team.js";

/** Every model that the suite publishes, for backends that can only load what lies ready. */
export const contractModels = ["for-reader", "carls", "north-model", "south-model", "before"];

const Authorization = {
  Owner: ["admins"],
  Contributor: ["stats"],
  Reader: ["app-devs"],
  Workspaces: [{ Name: "North" }, { Name: "South" }],
  Assignments: [
    { Group: "north", Role: "Editor", Workspace: "North" },
    { Group: "south", Role: "Editor", Workspace: "South" },
  ],
};

/**
 * What every profile promises. `startDriver()` starts a backend that holds none of `contractModels`, and gives:
 *
 * - `Backend`: the settings. Each of its keys that ends in `Url` gets a recording window before it.
 * - `publish`, `read`, `remove`, and where the backend has them `update` and `consume`: each takes a model's name and
 *   gives a request `{ method, path, body?, headers?, at? }`. `at` is the key of its address, by default `Url`.
 * - `list`: a request, and `namesIn(json)`: the names in its reply.
 * - `overwrites`: false if the backend itself refuses to publish a name that exists.
 * - `stop()`.
 */
export function profileContract(title, startDriver) {
  describe(`the contract of every profile: ${title}`, () => {
    let team;
    let driver;
    let rolegate;
    const windows = [];

    beforeAll(async () => {
      [team, driver] = await Promise.all([startTeam(), startDriver()]);
      const Backend = { ...driver.Backend };
      for (const key of Object.keys(Backend).filter((name) => name.endsWith("Url"))) {
        windows.push(await startBackend(relayTo(Backend[key])));
        Backend[key] = windows.at(-1).url;
      }
      rolegate = await startRolegate({ ...team.settings, Authorization, Backend });
    });
    afterAll(async () => {
      await rolegate?.stop();
      await Promise.all([driver, team, ...windows].map((part) => part?.stop()));
    });

    const call = (as, { method, path, body, headers }) => rolegate.send(method, path, { as, body, headers });
    const changesOf = (name) => [driver.update, driver.remove].flatMap((request) => request?.(name) ?? []);
    const overwriteOf = (name) => (driver.overwrites === false ? [] : [driver.publish(name)]);
    const usesOf = (name) => [driver.read, driver.consume].flatMap((request) => request?.(name) ?? []);
    const namesSeenBy = async (as) => driver.namesIn((await call(as, driver.list)).json);

    async function expectDone(as, requests) {
      for (const request of [requests].flat()) {
        const { status, text } = await call(as, request);
        expect(status, `${request.method} ${request.path}: ${text}`).toBeLessThan(300);
      }
    }

    /** Rolegate's own questions carry no caller, and a forwarded request always does. */
    async function expectRefused(as, requests, reason) {
      for (const request of requests) {
        const before = windows.map(({ requests: seen }) => seen.length);
        const reply = await call(as, request);
        expect([reply.status, reply.reason], `${request.method} ${request.path}`).toEqual([403, reason]);
        const seen = windows.flatMap(({ requests: all }, index) => all.slice(before[index]));
        expect(seen.filter(({ headers }) => headers["x-forwarded-user"] !== undefined)).toEqual([]);
      }
    }

    it("a Reader changes nothing", async () => {
      await expectRefused(team.rita, [driver.publish("for-reader")], "role_too_low");
      await expectDone(team.olga, driver.publish("for-reader"));
      await expectRefused(team.rita, [driver.publish("for-reader"), ...changesOf("for-reader")], "role_too_low");
      await expectDone(team.rita, usesOf("for-reader"));
      await expectRefused(team.nick, [driver.list, ...usesOf("for-reader")], "no_role");
    });

    it("a Contributor changes only their own", async () => {
      await expectDone(team.carl, driver.publish("carls"));
      await expectRefused(team.cleo, [...overwriteOf("carls"), ...changesOf("carls")], "not_publisher");
      await expectDone(team.carl, changesOf("carls"));

      await expectDone(team.cleo, driver.publish("carls"));
      await expectRefused(team.carl, changesOf("carls"), "not_publisher");
    });

    it("nothing crosses a workspace", async () => {
      const [north, south] = await Promise.all([team.bearer("nora", ["north"]), team.bearer("sam", ["south"])]);
      await expectDone(north, driver.publish("north-model"));
      await expectDone(south, driver.publish("south-model"));
      const attempts = [driver.publish("north-model"), ...usesOf("north-model"), ...changesOf("north-model")];
      await expectRefused(south, attempts, "outside_scope");

      await expectDone(north, usesOf("north-model"));
      expect(await namesSeenBy(north)).toEqual(["north-model"]);
      expect(await namesSeenBy(south)).toEqual(["south-model"]);
      expect(await namesSeenBy(team.olga)).toEqual(expect.arrayContaining(["north-model", "south-model"]));
    });

    it("a model that was there before is never taken over", async () => {
      const { at = "Url", method, path, ...rest } = driver.publish("before");
      expect((await send(driver.Backend[at], method, path, rest)).status).toBeLessThan(300);

      await expectRefused(team.carl, overwriteOf("before"), "not_publisher");
      expect((await call(team.carl, driver.publish("before"))).status).toBeGreaterThanOrEqual(400);
      await expectRefused(team.carl, changesOf("before"), "not_publisher");
      await expectRefused(await team.bearer("nora", ["north"]), [driver.publish("before")], "outside_scope");
      await expectDone(team.olga, driver.remove("before"));
    });
  });
}
