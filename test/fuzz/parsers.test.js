import { on } from "node:events";
import { rmSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { afterAll, describe, expect, it } from "vitest";
import { scratchFolder } from "../support/loopback.js";
import { targetsIn } from "./targets.js";

const isLongRun = process.env.npm_lifecycle_event === "fuzz";
const runs = Number(process.env.FUZZ_RUNS ?? (isLongRun ? 10_000 : 200));
const seed = Number(process.env.FUZZ_SEED ?? (isLongRun ? Date.now() % 2 ** 31 : 1));
if (!Number.isInteger(runs) || runs < 1 || !Number.isInteger(seed)) {
  throw new Error("FUZZ_RUNS must be a whole number above 0, and FUZZ_SEED a whole number.");
}

describe(`${runs} inputs from seed ${seed}, and long repetitive ones`, { timeout: 60_000 + runs * 20 }, () => {
  const folder = scratchFolder();
  // A time-out cannot interrupt a regular expression in its own thread, so the parsers run in another.
  let worker;

  afterAll(async () => {
    await worker?.terminate();
    rmSync(folder, { recursive: true });
  });

  it.for(Object.keys(targetsIn(folder)))("end in a result or a refusal: %s", async (name, { onTestFailed }) => {
    let reading;
    onTestFailed(async () => {
      console.error(`The last input of ${name} was ${reading}`);
      await worker.terminate();
      worker = undefined;
    });
    worker ??= new Worker(new URL("./worker.js", import.meta.url));
    worker.postMessage({ name, folder, runs, seed });
    for await (const [message] of on(worker, "message")) {
      if (message.reading !== undefined) {
        reading = message.reading;
        continue;
      }
      expect(message.error).toBeUndefined();
      // Otherwise the inputs have stopped reaching the parser.
      expect(message.counts.validSamples).toBeGreaterThan(0);
      expect(message.counts.refused).toBeGreaterThan(0);
      return;
    }
  });
});
