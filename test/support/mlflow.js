import { spawn } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { eventually, freePort, scratchFolder, stopProcess } from "./loopback.js";
import { pythonEnvironment } from "./python.js";

/** The requirement for real MLflow. Its `python` has the client and scikit-learn. */
export const mlflow = pythonEnvironment("mlflow");

/** The environment in which MLflow's server and client call nobody and start no background work. */
export const QUIET_MLFLOW = {
  MLFLOW_DISABLE_TELEMETRY: "true",
  DO_NOT_TRACK: "true",
  MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false",
  MLFLOW_MODEL_CATALOG_URI: "",
  MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR: "false",
};

/** Starts real MLflow on loopback, with a SQLite store and proxied artifacts, which it keeps in `artifacts`. */
export async function startMlflow() {
  const folder = scratchFolder();
  const artifacts = join(folder, "artifacts");
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const options = {
    "--host": "127.0.0.1",
    "--port": String(port),
    "--workers": "1",
    "--backend-store-uri": `sqlite:///${join(folder, "mlflow.db")}`,
    "--artifacts-destination": artifacts,
  };
  // The command starts the web server as a process of its own, so the two get a group by which to end both.
  const child = spawn(mlflow.program("mlflow"), ["server", ...Object.entries(options).flat()], {
    cwd: folder,
    env: { ...process.env, ...QUIET_MLFLOW },
    detached: true,
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }

  async function stop() {
    if (child.exitCode === null && child.signalCode === null) {
      process.kill(-child.pid, "SIGKILL");
    }
    await stopProcess(child, "SIGKILL");
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }

  try {
    const firstQuestion = `${url}/api/2.0/mlflow/experiments/get?experiment_id=0`;
    await eventually(async () => child.exitCode !== null || (await fetch(firstQuestion)).ok, 240_000);
    if (child.exitCode !== null) {
      throw new Error(`It exited with ${child.exitCode}.`);
    }
  } catch (cause) {
    await stop();
    throw new Error(`MLflow did not start:\n${output}`, { cause });
  }
  return { url, artifacts, stop };
}
