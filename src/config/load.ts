import { dirname, resolve } from "node:path";
import { isLoopback } from "./addresses.ts";
import { expectationOf } from "./expectation.ts";
import { withoutForeignSections } from "./foreign-sections.ts";
import { dataLayer, type Environment, environmentLayer } from "./layers.ts";
import { ldapHostsOf } from "./ldap-hosts.ts";
import { merge } from "./merge.ts";
import { normalise } from "./normalise.ts";
import { readTree } from "./read-tree.ts";
import { resolveFiles } from "./resolve-files.ts";
import { type Settings, settingsSchema } from "./settings.ts";
import { type Problem, SettingsError } from "./settings-error.ts";
import { type KeyPath, nearest, type Tree } from "./tree.ts";
import { validate } from "./validate.ts";

export { readDocument } from "./read-document.ts";

/** Where the settings come from. Each layer overrides those before it. */
export interface SettingsSources {
  files: readonly string[];
  environment: Environment;
  /** Flags, shaped like a settings file: `{ Backend: { Url } }`. Values that are `undefined` are left out. */
  overrides?: object;
  /** `false` gives `Backend.Url` a default, for commands that do not contact the backend. */
  needsBackend?: boolean;
}

/** Usable settings, and what was learnt in reading them. */
export interface LoadedSettings {
  settings: Settings;
  warnings: string[];
  /** The absolute path of every file read, secrets and certificates included. */
  files: string[];
  /** The `file:line`, variable or flag that set a key; for a key that nothing set, that of the section around it. */
  locate(path: KeyPath): string;
}

interface Report {
  problems: Problem[];
  warnings: string[];
  files: string[];
}

const flags: Record<string, string> = { "Backend.Url": "--backend", "Backend.Profile": "--profile" };
const expected = expectationOf([settingsSchema]);

/** Reads, layers and checks the settings. Throws one `SettingsError` that lists every problem. */
export function loadSettings(sources: SettingsSources): LoadedSettings {
  const { files, environment, overrides = {} } = sources;
  const folder = process.cwd();
  const report: Report = { problems: [], warnings: [], files: files.map((file) => resolve(file)) };
  const layers = [
    ...files.map((file) => () => fileLayer(file, report)),
    () => environmentLayer(environment, folder),
    () => dataLayer(overrides, (key) => ({ where: flags[key] ?? "the command line", folder })),
  ];

  const defaults = defaultLayer(sources);
  let merged = normalise(defaults, expected, [], report.problems);
  let unreadable: Problem[] = [];
  for (const read of layers) {
    try {
      const layer = read();
      merged = layer ? merge(merged, normalise(layer, expected, [], report.problems)) : merged;
    } catch (error) {
      if (!(error instanceof SettingsError)) {
        throw error;
      }
      unreadable = [...unreadable, ...error.problems];
    }
  }
  // Without one of the layers, checking the values would blame keys that it may well have set.
  if (unreadable.length > 0) {
    throw new SettingsError([...unreadable, ...report.problems]);
  }

  const tree = resolveFiles({ ...merged, origin: defaults.origin }, [], report);
  const settings = validate(tree, settingsSchema, report.problems);
  const locate = (path: KeyPath): string => nearest(tree, path).tree.origin.where;
  const warnings = [...report.warnings, ...plainLdapWarnings(settings, locate)];
  return { settings, warnings, files: [...new Set(report.files)], locate };
}

/** The defaults that depend on how the program was called. The others are in the schema. */
function defaultLayer({ files, needsBackend = true }: SettingsSources): Tree {
  const last = files.at(-1);
  const origin = { where: last ?? "settings", folder: last === undefined ? process.cwd() : dirname(resolve(last)) };
  const defaults = {
    Backend: { Url: needsBackend ? undefined : "http://127.0.0.1:12800" },
    Store: { Url: "sqlite:rolegate.db" },
  };
  return dataLayer(defaults, () => origin);
}

function fileLayer(file: string, report: Report): Tree | undefined {
  const tree = readTree(file);
  if (tree === undefined) {
    report.warnings.push(`${file}: is empty, and sets nothing.`);
    return undefined;
  }
  if (tree.kind !== "section") {
    const message = "does not hold settings. Write sections such as Backend, each with its keys.";
    throw new SettingsError([{ where: tree.origin.where, message }]);
  }
  return withoutForeignSections(tree, expected, report);
}

function plainLdapWarnings({ Authentication: { LDAP } }: Settings, locate: (path: KeyPath) => string): string[] {
  if (LDAP === undefined || LDAP.UseLDAPS || LDAP.UseStartTLS) {
    return [];
  }
  const remote = ldapHostsOf(LDAP).filter(({ host }) => !isLoopback(host));
  if (remote.length === 0) {
    return [];
  }
  const where = locate(["Authentication", "LDAP", "Host"]);
  return [
    `${where}: Authentication.LDAP: PASSWORDS CROSS THE NETWORK UNENCRYPTED to ${remote.map(({ host }) => host).join(", ")}. ` +
      "Set UseLDAPS or UseStartTLS to true.",
  ];
}
