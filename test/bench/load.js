import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { scratchFolder } from "../support/loopback.js";
import { cores, cpuMicroseconds, median } from "./processes.js";

const script = fileURLToPath(new URL("load.lua", import.meta.url));
const leadInSeconds = 1;
const credentialsFile = join(scratchFolder(), "credentials");

/** A JSON body of 500 bytes. */
export function bodyOf(fields = {}) {
  const empty = JSON.stringify({ ...fields, input: "" });
  return JSON.stringify({ ...fields, input: "x".repeat(500 - empty.length) });
}

/** Runs wrk against one contender on loopback. Throws unless every reply had the expected status. */
export async function load(contender, seconds, { connections = contender.connections ?? 32, pauseInMs = 0 } = {}) {
  const { name, url, pid, credentials, method = "POST", body = bodyOf(), status = 200 } = contender;
  const { path = "/v2/models/model-7/infer" } = contender;
  writeFileSync(credentialsFile, credentials.join("\n"));
  const flags = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "20s", "-s", script, url + path];
  const words = ["--", credentialsFile, method, body, String(status), String(pauseInMs)];
  const before = pid && cpuMicroseconds(pid);
  const { stdout } = await promisify(execFile)("taskset", ["-c", cores.load, "wrk", ...flags, ...words]);
  const result = JSON.parse(stdout.trim().split("\n").at(-1));
  if (result.wrong > 0 || result.requests === 0) {
    throw new Error(
      `${name}: ${result.wrong} of ${result.requests} requests failed or got another status than ${status}`,
    );
  }
  return { ...result, cpu: pid && (cpuMicroseconds(pid) - before) / result.requests };
}

/**
 * Warms every contender, then takes them in turn for each round, so that drift hits all alike. Gives the medians, and
 * the CPU cost of each round.
 */
export async function interleave(contenders, { rounds, seconds, ...options }) {
  for (const contender of contenders) {
    await load(contender, contender.warmUpSeconds ?? 2);
  }
  const runs = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, contender] of contenders.entries()) {
      // While it waited for its turn, it closed its connections to the backend, and V8 shrank its heap.
      await load(contender, leadInSeconds, options);
      runs[index].push(await load(contender, seconds, options));
    }
  }
  return contenders.map(({ name }, index) => {
    const medianOf = (value) => median(runs[index].map(value));
    return {
      name,
      cpuByRound: runs[index].map(({ cpu }) => cpu),
      cpu: medianOf(({ cpu }) => cpu),
      rate: medianOf(({ requests, seconds: took }) => requests / took),
      p50: medianOf(({ p50 }) => p50),
      p99: medianOf(({ p99 }) => p99),
    };
  });
}
