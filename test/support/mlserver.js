import { execFile, spawn } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { eventually, freePort, scratchFolder, stopProcess } from "./loopback.js";
import { pythonEnvironment } from "./python.js";

const TRAINER = fileURLToPath(new URL("python/train_iris.py", import.meta.url));

/** The requirement for real Seldon MLServer. Its `python` also has `tritonclient.http`. */
export const mlserver = pythonEnvironment("mlserver");

/** An inference request of two flowers, for which every model here predicts the classes 0 and 2. */
export const IRIS_REQUEST = {
  inputs: [{ name: "flowers", datatype: "FP64", shape: [2, 4], data: [5.1, 3.5, 1.4, 0.2, 7.7, 3.0, 6.1, 2.3] }],
};

async function writeRepository(folder, models) {
  const modelFiles = models.map((model, index) => {
    const { name, version } = typeof model === "string" ? { name: model } : model;
    const modelFolder = join(folder, `model-${index}`);
    const parameters = { uri: "./model.joblib", version };
    mkdirSync(modelFolder);
    writeFileSync(
      join(modelFolder, "model-settings.json"),
      JSON.stringify({ name, implementation: "mlserver_sklearn.SKLearnModel", parameters }),
    );
    return join(modelFolder, "model.joblib");
  });
  await promisify(execFile)(mlserver.python, [TRAINER, ...modelFiles]);
}

async function load(url, name) {
  const response = await fetch(`${url}/v2/repository/models/${encodeURIComponent(name)}/load`, { method: "POST" });
  if (!response.ok) {
    throw new Error(`Loading ${name} gave ${response.status}: ${await response.text()}`);
  }
}

/**
 * Starts real MLServer on loopback over newly trained iris classifiers. Each of `models` is a name or
 * `{ name, version }`; those not named in `loaded` are in the repository but not loaded.
 */
export async function startMlServer({ models = ["iris"], loaded = [] } = {}) {
  const folder = scratchFolder();
  await writeRepository(folder, models);
  const settings = {
    host: "127.0.0.1",
    http_port: await freePort(),
    grpc_port: 0,
    metrics_endpoint: null,
    parallel_workers: 0,
    load_models_at_startup: false,
    debug: false,
  };
  writeFileSync(join(folder, "settings.json"), JSON.stringify(settings));
  const url = `http://127.0.0.1:${settings.http_port}`;

  const child = spawn(mlserver.program("mlserver"), ["start", folder], { cwd: folder });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }

  async function stop() {
    // It holds nothing worth saving, and a graceful stop would wait for open connections.
    await stopProcess(child, "SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  }

  try {
    await eventually(async () => child.exitCode !== null || (await fetch(`${url}/v2/health/ready`)).ok, 120_000);
    for (const name of loaded) {
      await load(url, name);
    }
    if (child.exitCode !== null) {
      throw new Error(`It exited with ${child.exitCode}.`);
    }
  } catch (cause) {
    await stop();
    throw new Error(`MLServer did not start:\n${output}`, { cause });
  }
  return { url, stop };
}
