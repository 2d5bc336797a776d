import { dirname, resolve } from "node:path";
import { parseJson } from "./parse-json.ts";
import { parseYaml } from "./parse-yaml.ts";
import { SettingsError } from "./settings-error.ts";
import { fileSource, type Source } from "./source.ts";
import { readTextFile } from "./text-file.ts";
import { checkLimits, type Tree, tooDeep } from "./tree.ts";

/** Reads a JSON or YAML file, which gives `undefined` when empty. Throws `SettingsError`. */
export function readTree(path: string): Tree | undefined {
  const file = readTextFile(path);
  if ("failure" in file) {
    throw new SettingsError([{ where: path, message: file.failure }]);
  }
  const source = fileSource(path, dirname(resolve(path)), file.text);
  return parseWithinLimits(isJson(path, file.text) ? parseJson : parseYaml, source);
}

/** Runs a parser, and refuses a document that is too deep or too large. Throws `SettingsError`. */
export function parseWithinLimits(parse: (source: Source) => Tree | undefined, source: Source): Tree | undefined {
  let tree: Tree | undefined;
  try {
    tree = parse(source);
  } catch (error) {
    // Both parsers recurse, so extreme nesting ends their stack before its depth can be measured.
    throw error instanceof RangeError ? tooDeep(source.originAt(0).where) : error;
  }
  if (tree !== undefined) {
    checkLimits(tree);
  }
  return tree;
}

function isJson(path: string, text: string): boolean {
  return /\.jsonc?$/i.test(path) || (!/\.ya?ml$/i.test(path) && /^\s*[{/]/.test(text));
}
