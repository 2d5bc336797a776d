import { callbackPaths, findAsset, pageFile, signInPath } from "../browser/pages.ts";
import type { Sessions, Step, Visit } from "../browser/session.ts";
import type { Refused } from "../identity/source.ts";
import { ownErrors, refuse, sendFile, sendJson } from "./answers.ts";
import { visitOf } from "./authenticate.ts";
import { type Exchange, markAllowed } from "./exchange.ts";
import type { Gate } from "./gate.ts";
import { type Fields, loginOf, readFields, textOf } from "./login-request.ts";

type BrowserRoute = (exchange: Exchange, gate: Gate, sessions: Sessions) => Promise<void>;
type TakeStep = (sessions: Sessions, visit: Visit, fields: Fields) => Promise<Step<unknown> | Refused>;

const remedy = `The page at ${signInPath} sends it.`;
const pagePaths: ReadonlySet<string> = new Set([signInPath, "/_rolegate/sign-out", callbackPaths.traffic]);

const steps: ReadonlyMap<string, TakeStep> = new Map<string, TakeStep>([
  ["GET /_rolegate/session", (sessions, visit) => sessions.describe(visit)],
  ["POST /_rolegate/session", (sessions, visit, fields) => sessions.withPassword(visit, loginOf(fields))],
  ["DELETE /_rolegate/session", (sessions, visit) => sessions.end(visit)],
  [
    "POST /_rolegate/session/start",
    (sessions, visit, fields) => sessions.start(visit, textOf(fields, "provider", remedy)),
  ],
  [
    "POST /_rolegate/session/finish",
    (sessions, visit, fields) => sessions.finish(visit, textOf(fields, "query", remedy)),
  ],
]);

/** What answers a request for the sign-in page, one of its files or one of its steps. Undefined for any other. */
export function findBrowserRoute(method: string, path: string): BrowserRoute | undefined {
  const takeStep = steps.get(`${method} ${path}`);
  if (takeStep !== undefined) {
    return (exchange, gate, sessions) => answerStep(exchange, gate, sessions, takeStep);
  }
  const file = pagePaths.has(path) ? pageFile("sign-in.html") : findAsset(path);
  if (method !== "GET" || file === undefined) {
    return undefined;
  }
  return async (exchange) => {
    markAllowed(exchange);
    sendFile(exchange, 200, file);
  };
}

async function answerStep(exchange: Exchange, gate: Gate, sessions: Sessions, takeStep: TakeStep): Promise<void> {
  exchange.takesCookie = true;
  exchange.errors = ownErrors;
  gate.store.requireCurrent();
  const fields = await readFields(exchange, gate);
  const step = await gate.wait(takeStep(sessions, visitOf(exchange), fields));
  if ("refusal" in step) {
    return refuse(exchange, step.refusal, gate.profile);
  }
  exchange.caller = step.caller;
  markAllowed(exchange);
  sendJson(
    exchange,
    200,
    step.body,
    step.setCookies?.flatMap((cookie) => ["set-cookie", cookie]),
  );
}
