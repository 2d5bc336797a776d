import { parentPort } from "node:worker_threads";
import fc from "fast-check";
import { SettingsError } from "../../dist/config/settings-error.js";
import { Fault } from "../../dist/policy/refusal.js";
import { longInputsOf, mutationsOf, plain } from "./inputs.js";
import { targetsIn } from "./targets.js";

/** Whether the parser gave a result. Its own error counts as a refusal, and any other is thrown on. */
async function accepts(read, text, label = JSON.stringify(text)) {
  parentPort.postMessage({ reading: label });
  try {
    return (await read(text)) !== undefined;
  } catch (error) {
    if (error instanceof Fault || error instanceof SettingsError) {
      return false;
    }
    throw new Error(`Reading ${label} threw ${error.stack}`);
  }
}

async function fuzz({ name, folder, runs, seed }) {
  const { cases, longCases = cases, units, length } = targetsIn(folder)[name];
  const counts = { validSamples: 0, refused: 0 };
  for (const { read, sample } of cases) {
    counts.validSamples += Number(await accepts(read, plain(sample)));
  }
  const mutations = cases.map(({ sample }, index) => fc.tuple(fc.constant(index), mutationsOf(sample)));
  const property = fc.asyncProperty(fc.oneof(...mutations), async ([index, text]) => {
    counts.refused += Number(!(await accepts(cases[index].read, text)));
  });
  await fc.assert(property, { numRuns: runs, seed, includeErrorInReport: true });
  for (const { read, sample } of longCases) {
    for (const { label, text } of longInputsOf(sample, units, length)) {
      await accepts(read, text, label);
    }
  }
  return counts;
}

parentPort.on("message", (order) =>
  fuzz(order).then(
    (counts) => parentPort.postMessage({ counts }),
    (error) => parentPort.postMessage({ error }),
  ),
);
