import { execFile, spawn } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { chromium, startChromium } from "../support/chromium.js";
import { eventually, scratchFolder, stopProcess } from "../support/loopback.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const SQLITE_VERSION = createRequire(import.meta.url)("better-sqlite3/package.json").version;
const INSTALL_TIMEOUT_IN_MS = 600_000;

describe("the installed package", { timeout: INSTALL_TIMEOUT_IN_MS }, () => {
  let scratch;
  let source;
  let environment;

  async function run(cwd, program, ...parameters) {
    const { stdout } = await promisify(execFile)(program, parameters, { cwd, env: environment });
    return stdout;
  }

  // Building in a copy leaves dist/ alone for the suites that are running it.
  async function commitCopyOfSource() {
    const listing = await run(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
    for (const file of listing.split("\0").filter((name) => name !== "" && existsSync(join(ROOT, name)))) {
      cpSync(join(ROOT, file), join(source, file));
    }
    const author = ["-c", "user.name=Test", "-c", "user.email=test@example.test"];
    await run(source, "git", "init");
    await run(source, "git", "add", "--all");
    await run(source, "git", ...author, "commit", "--no-gpg-sign", "--message=Copy the source");
  }

  async function installInEmptyFolder(name, specifier) {
    const folder = join(scratch, name);
    mkdirSync(folder);
    // Naming the version keeps a newer release, for which no binary was saved, from being compiled.
    await run(folder, "npm", "install", "--prefix", folder, specifier, `better-sqlite3@${SQLITE_VERSION}`);
    return folder;
  }

  /** Without a browser, it can still be seen that the page and all that it names are served. */
  async function tryConsole(url) {
    const files = [...(await (await fetch(url)).text()).matchAll(/(?:src|href)="([^"]+)"/g)];
    const statuses = await Promise.all(files.map(async ([, path]) => (await fetch(new URL(path, url))).status));
    expect(new Set(statuses)).toEqual(new Set([200]));
    if (chromium.installed) {
      const browser = await startChromium();
      onTestFinished(() => browser.close());
      const page = await browser.newPage();
      await page.goto(`${url}#/workspaces`);
      await page.getByLabel("User name").fill("olga");
      await page.getByLabel("Password").fill("demo");
      await page.getByRole("button", { name: "Sign in" }).click();
      await page.getByRole("link", { name: "Fraud Detection" }).waitFor();
    }
  }

  async function tryDemo(folder) {
    const program = join(folder, "node_modules", ".bin", "rolegate");
    const demo = spawn(program, ["demo", "--port", "0", "--admin-port", "0"], { cwd: folder });
    onTestFinished(() => stopProcess(demo));
    let output = "";
    for (const stream of [demo.stdout, demo.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
      });
    }
    const listening = /Rolegate is listening on (http:\/\/127\.0\.0\.1:\d+)\D/;
    await eventually(() => listening.test(output) || demo.exitCode !== null);
    expect(output).toMatch(listening);
    const headers = { authorization: `Basic ${btoa("rita:demo")}` };
    const response = await fetch(`${listening.exec(output)[1]}/_rolegate/whoami`, { headers });
    expect(await response.json()).toMatchObject({ role: "Reader" });
    await tryConsole(/console is at (\S+)/.exec(output)[1]);
  }

  beforeAll(async () => {
    scratch = scratchFolder();
    source = join(scratch, "source");
    const prebuilds = join(scratch, "prebuilds");
    // Inside a git hook or `npm test`, these variables would point git and npm back at this checkout.
    const inherited = Object.entries(process.env).filter(([name]) => !/^(GIT_|npm_config_local_prefix)/.test(name));
    environment = {
      ...Object.fromEntries(inherited),
      npm_config_better_sqlite3_local_prebuilds: prebuilds,
      npm_config_prefer_offline: "true",
      npm_config_audit: "false",
    };
    await run(ROOT, process.execPath, ".ci/save-sqlite-binary.js", prebuilds);
    await commitCopyOfSource();
  });

  afterAll(() => rmSync(scratch, { recursive: true, force: true }));

  it("runs the demo and its console from the archive that npm pack makes, which holds no sources or build state", async () => {
    symlinkSync(join(ROOT, "node_modules"), join(source, "node_modules"));
    const [{ filename }] = JSON.parse(await run(source, "npm", "pack", "--json"));
    const folder = await installInEmptyFolder("from-archive", join(source, filename));

    const files = readdirSync(join(folder, "node_modules", "rolegate"), { recursive: true });
    expect(files).toContain("LICENSE");
    expect(files.filter((file) => /^(src|test|\.ci)\b|tsbuildinfo/.test(file))).toEqual([]);
    await tryDemo(folder);
  });

  it("builds itself and runs the demo and its console when installed from a git URL", async () => {
    const folder = await installInEmptyFolder("from-git", `git+${pathToFileURL(source)}`);
    await tryDemo(folder);
  });
});
