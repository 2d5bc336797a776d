import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

/**
 * The virtual environment that `.ci/install-python` makes from `python/NAME.txt`: a requirement for `describeWith`,
 * with the path of its `python` and of any other `program`.
 */
export function pythonEnvironment(name) {
  const requirements = readFileSync(new URL(`python/${name}.txt`, import.meta.url));
  const hash = createHash("sha256").update(requirements).digest("hex").slice(0, 12);
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  const folder = join(cache, "rolegate", "python", `${name}-${hash}`);
  const program = (programName) => join(folder, "bin", programName);
  return {
    name: `the Python environment ${name}`,
    installed: existsSync(join(folder, ".complete")) && existsSync(program("python")),
    howToInstall: `.ci/install-python ${name}`,
    python: program("python"),
    program,
  };
}
