// Usage: node .ci/save-sqlite-binary.js FOLDER
// Saves the installed better-sqlite3 binary as a prebuild. A later install takes it, instead of compiling for
// minutes, when npm_config_better_sqlite3_local_prebuilds names the folder.
import { execFileSync } from "node:child_process";
import { mkdirSync, renameSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const folder = process.argv[2];
if (folder === undefined) {
  console.error("Name the folder to save into: node .ci/save-sqlite-binary.js FOLDER");
  process.exit(2);
}

const require = createRequire(import.meta.url);
const manifest = require.resolve("better-sqlite3/package.json");
const isMusl = process.platform === "linux" && !process.report.getReport().header.glibcVersionRuntime;
const target = `node-v${process.versions.modules}-${process.platform}${isMusl ? "musl" : ""}-${process.arch}`;
const archive = join(folder, `better-sqlite3-v${require(manifest).version}-${target}.tar.gz`);
const unfinished = `${archive}.${process.pid}`;

mkdirSync(folder, { recursive: true });
execFileSync("tar", ["-czf", unfinished, "-C", dirname(manifest), "build/Release/better_sqlite3.node"]);
renameSync(unfinished, archive);
