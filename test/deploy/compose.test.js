import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { ROOT } from "./manifests.js";
import { roleOfAdmin, startDeployed } from "./sidecar.js";

const FOLDER = join(ROOT, "deploy/compose");
const read = (path) => readFileSync(join(FOLDER, path), "utf8");
const { services } = parse(read("compose.yaml"), { merge: true });
const mountsOf = (service) => service.volumes.map((volume) => volume.split(":"));

describe("the compose file", () => {
  it("starts Rolegate with its command, settings and secret", async () => {
    const [[source, target], [, data]] = mountsOf(services.rolegate);
    const { url } = await startDeployed({
      args: services.rolegate.command,
      folders: [data],
      files: {
        [`${target}/rolegate.yaml`]: read(`${source}/rolegate.yaml`),
        [`/run/secrets/${services.rolegate.secrets[0]}`]: "a long password",
      },
    });
    expect(await roleOfAdmin(url, "a long password")).toBe("Owner");
  });

  it("mounts only files that exist, among them the rules that Prometheus loads", () => {
    const mounts = Object.values(services).flatMap(mountsOf);
    expect(mounts.filter(([source]) => source.startsWith(".") && !existsSync(join(FOLDER, source)))).toEqual([]);
    expect(mounts).toContainEqual(["../prometheus/alerts.yaml", ...parse(read("prometheus.yaml")).rule_files, "ro"]);
  });

  it("publishes no port of MLflow, and gives it a network with Rolegate alone", () => {
    const neighbours = Object.keys(services).filter((name) => services[name].networks?.includes("backend"));
    expect(neighbours).toEqual(["rolegate", "mlflow"]);
    expect(services.mlflow.networks).toEqual(["backend"]);
    expect(services.mlflow.ports).toBeUndefined();
  });
});
