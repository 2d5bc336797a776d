import { execFile, spawn } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { eventually, freePort, scratchFolder, stopProcess } from "./loopback.js";
import { pythonEnvironment } from "./python.js";

const modelWriter = fileURLToPath(new URL("python/llama-cpp/write_model.py", import.meta.url));

/** The requirement for real llama.cpp. */
export const llamaCpp = {
  ...pythonEnvironment("llama-cpp/server"),
  howToInstall: "node test/support/llama-cpp-install.js",
};

/**
 * Starts real llama.cpp on loopback, over a tiny model with random weights. With `name` it serves that one model;
 * with `aliases`, an object from each model's name to its alias, it is a router.
 */
export async function startLlamaCpp({ name, aliases }) {
  const folder = scratchFolder();
  const model = join(folder, "tiny.gguf");
  const { stdout } = await promisify(execFile)(llamaCpp.python, [modelWriter, model]);
  const presets = join(folder, "presets.ini");
  const sections = Object.entries(aliases ?? {}).map(([id, alias]) => `[${id}]\nmodel = ${model}\nalias = ${alias}\n`);
  writeFileSync(presets, sections.join("\n"));

  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const flags = [
    ...(aliases ? ["--models-preset", presets] : ["--model", model, "--alias", name]),
    ...["--host", "127.0.0.1", "--port", String(port), "--offline", "--threads", "1", "--parallel", "1"],
  ];
  const child = spawn(stdout.trim(), flags, { env: { ...process.env, LLAMA_CACHE: join(folder, "cache") } });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }

  async function stop() {
    await stopProcess(child);
    rmSync(folder, { recursive: true, force: true });
  }

  try {
    await eventually(async () => child.exitCode !== null || (await fetch(`${url}/health`)).ok, 60_000);
    if (child.exitCode !== null) {
      throw new Error(`It exited with ${child.exitCode}.`);
    }
  } catch (cause) {
    await stop();
    throw new Error(`llama.cpp did not start:\n${output}`, { cause });
  }
  return { url, stop };
}
