import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

/** A program that `.ci/install-go-tools` builds: a requirement for `describeWith`, with the path of its `program`. */
export function goTool(name) {
  const script = readFileSync(new URL("../../.ci/install-go-tools", import.meta.url), "utf8");
  const [, version] = new RegExp(`/${name}(?:/v\\d+)?@(v[\\d.]+)$`, "m").exec(script);
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  const program = join(cache, "rolegate", "go", `${name}-${version}`, name);
  return { name: `${name} ${version}`, installed: existsSync(program), howToInstall: ".ci/install-go-tools", program };
}
