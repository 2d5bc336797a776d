import { join } from "node:path";
import { scratchFolder } from "./loopback.js";
import { runRolegate } from "./rolegate.js";

/** One person's shell, with a saved sign-in of its own and ROLEGATE_URL set to `url`. */
export function openTerminal(url) {
  const folder = scratchFolder();
  const variables = { XDG_CONFIG_HOME: folder, ROLEGATE_URL: url, ROLEGATE_TOKEN: "", ROLEGATE_CA_FILE: "" };

  /** Runs a command line, whose words may be in double quotes. */
  function run(line, { input, environment } = {}) {
    const words = line.match(/"[^"]*"|\S+/g).map((word) => word.replace(/^"(.*)"$/s, "$1"));
    return runRolegate(words, { input, folder, environment: { ...variables, ...environment } });
  }

  /** Runs a command line that must succeed, and gives its standard output. */
  async function succeed(line, options) {
    const { code, stdout, stderr } = await run(line, options);
    if (code !== 0) {
      throw new Error(`rolegate ${line} exited with ${code}: ${stderr}`);
    }
    return stdout;
  }

  return {
    folder,
    variables,
    signInFile: join(folder, "rolegate", "sign-in.json"),
    run,
    succeed,
    json: async (line, options) => JSON.parse(await succeed(`${line} --json`, options)),
    login: (user, password) => succeed(`login ${user} --password-stdin`, { input: `${password}\n` }),
  };
}
