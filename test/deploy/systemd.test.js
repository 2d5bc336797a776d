import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { describeWith } from "../support/requirement.js";
import { ROOT, run } from "./manifests.js";
import { roleOfAdmin, startDeployed } from "./sidecar.js";

const UNIT = join(ROOT, "deploy/systemd/rolegate.service");
const ANALYZE = "/usr/bin/systemd-analyze";
const systemd = { installed: existsSync(ANALYZE), name: "systemd-analyze", howToInstall: ".ci/install-debian" };

it("starts Rolegate with the unit's command, its state folder and the example settings", async () => {
  const unit = readFileSync(UNIT, "utf8");
  const { url } = await startDeployed({
    args: /^ExecStart=\S+ rolegate (.*)$/m.exec(unit)[1].split(" "),
    folders: [`/var/lib/${/^StateDirectory=(.*)$/m.exec(unit)[1]}`],
    files: {
      "/etc/rolegate/rolegate.yaml": readFileSync(join(ROOT, "deploy/systemd/rolegate.yaml"), "utf8"),
      "/etc/rolegate/admin-password": "a long password",
    },
  });
  expect(await roleOfAdmin(url, "a long password")).toBe("Owner");
});

describeWith(systemd, "the systemd unit", () => {
  it("is verified without a warning", async () => {
    expect(await run(ANALYZE, ["verify", "--recursive-errors=no", UNIT])).toBe("");
  });

  it("has an exposure of at most 2 in 10", async () => {
    expect(await run(ANALYZE, ["security", "--offline=true", "--threshold=20", UNIT])).toMatch(/exposure level.* OK/);
  });
});
