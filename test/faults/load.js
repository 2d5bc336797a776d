import { setTimeout as sleep } from "node:timers/promises";
import { linearModel } from "../support/guarded-node.js";
import { basic, send } from "../support/http-client.js";
import { eventually } from "../support/loopback.js";

const pauseInMs = 150;

/** How long to wait for anything. It is reached only when something is wrong. */
export const patienceInMs = 120_000;

/** What each worker does in one turn. `expected` is the status while all is well; 403 marks what is forbidden. */
const turns = {
  consumer: ({ call, kept }) => call("rita", "POST", `/api/${kept.at(-1)}`, 200, { x: 1 }),
  lister: ({ call }) => call("rita", "GET", "/services", 200),
  publisher: ({ publish }, turn) => publish("carl", `kept${turn}/v1`),
  async deleter({ call }, turn) {
    const path = `/services/brief${turn}/v1`;
    const published = await call("cleo", "POST", path, 201, linearModel);
    return published.status === 201 ? call("cleo", "DELETE", path, 200) : published;
  },
  reader: ({ call }, turn) => call("rita", "POST", `/services/forbidden${turn}/v1`, 403, linearModel),
  outsider: ({ call, kept }) => call("nick", "POST", `/api/${kept.at(-1)}`, 403, { x: 1 }),
  rival({ call, kept }, turn) {
    const method = ["DELETE", "PATCH", "POST"][turn % 3];
    return call("cleo", method, `/services/${kept.at(-1)}`, 403, method === "DELETE" ? undefined : linearModel);
  },
};

/**
 * Steady mixed load: each worker sends one request at a time, and pauses between turns. `urlFor(user)` says where a
 * user's next request goes, and `without` names workers to leave out.
 */
export async function startLoad(urlFor, { without = [] } = {}) {
  const workers = Object.keys(turns).filter((worker) => !without.includes(worker));
  const attempts = [];
  const results = [];
  /** Versions that carl has published and never deletes. */
  const kept = [];
  let isRunning = true;

  async function call(user, method, path, expected, body) {
    const attempt = { id: `attempt-${attempts.length}`, user, method, path, expected };
    attempts.push(attempt);
    const options = { as: basic(user, `${user}-password`), body, headers: { "x-request-id": attempt.id } };
    try {
      const signal = AbortSignal.timeout(patienceInMs);
      const { status, reason } = await send(urlFor(user), method, path, { ...options, signal });
      return Object.assign(attempt, { status, reason });
    } catch (error) {
      return Object.assign(attempt, { status: 0, reason: error.code });
    }
  }

  async function publish(user, version) {
    const attempt = await call(user, "POST", `/services/${version}`, 201, linearModel);
    if (attempt.status === 201) {
      kept.push(version);
    }
    return attempt;
  }

  async function work(worker) {
    for (let turn = 0; isRunning; turn += 1) {
      const begunAt = attempts.length;
      results.push({ worker, begunAt, ...(await turns[worker]({ call, publish, kept }, turn)) });
      await sleep(pauseInMs);
    }
  }

  /** Waits until each of these workers has ended a turn that began after this call, and that `isWanted`. */
  async function until(wanted, isWanted) {
    const now = attempts.length;
    const isDone = (worker) => results.some((each) => each.worker === worker && each.begunAt >= now && isWanted(each));
    try {
      await eventually(() => wanted.every(isDone), patienceInMs);
    } catch {
      const late = wanted.filter((worker) => !isDone(worker));
      const last = late.map((worker) => results.findLast((result) => result.worker === worker));
      throw new Error(`Still waiting for ${late.join(", ")}, whose last turns were ${JSON.stringify(last)}`);
    }
  }

  await eventually(async () => (await publish("carl", `first${attempts.length}/v1`)).status === 201, patienceInMs);
  const running = workers.map(work);
  return {
    attempts,
    call,
    publish,
    untilRefused: (worker, reason) => until([worker], (result) => result.reason === reason),
    untilForbiddenWasTried: () => until(["reader", "outsider", "rival"], () => true),
    untilAllIsWell: () => until(workers, ({ status, expected }) => status === expected),
    async stop() {
      isRunning = false;
      await Promise.all(running);
    },
  };
}
