import { showCaller } from "../access/caller-view.ts";
import { writeName } from "../identity/source-names.ts";
import { refusal } from "../policy/refusal.ts";
import type { LoginStep } from "../profiles/contract.ts";
import { refuse, sendJson } from "./answers.ts";
import { authenticate } from "./authenticate.ts";
import { findBrowserRoute } from "./browser-routes.ts";
import { type Exchange, markAllowed } from "./exchange.ts";
import type { Gate } from "./gate.ts";
import { answerLogin } from "./login-routes.ts";

const reservedPrefix = /^\/_rolegate(?:[/?]|$)/i;

const loginSteps: ReadonlyMap<string, LoginStep> = new Map([
  ["post /_rolegate/login", "login"],
  ["post /_rolegate/login/refreshtoken", "refresh"],
  ["delete /_rolegate/login/refreshtoken", "revoke"],
]);

/** Whether a request is for Rolegate itself, and so never reaches the backend. */
export function isOwnRoute({ target }: Exchange): boolean {
  return reservedPrefix.test(target);
}

/** Answers a request under `/_rolegate/`. */
export async function answerOwnRoute(exchange: Exchange, gate: Gate): Promise<void> {
  const [path = ""] = exchange.target.split("?");
  const loginStep = loginSteps.get(`${exchange.method} ${path.replace(/\/$/, "")}`.toLowerCase());
  if (loginStep !== undefined) {
    exchange.operation = "public";
    return answerLogin(exchange, gate, loginStep);
  }
  const browserRoute = gate.sessions && findBrowserRoute(exchange.method, path);
  if (gate.sessions !== undefined && browserRoute !== undefined) {
    exchange.operation = "public";
    return browserRoute(exchange, gate, gate.sessions);
  }
  if (exchange.method !== "GET" || path !== "/_rolegate/whoami") {
    return refuse(
      exchange,
      refusal("not_found", "Rolegate has no such route. Try GET /_rolegate/whoami or POST /_rolegate/login."),
      gate.profile,
    );
  }
  exchange.operation = "use";
  const authentication = await authenticate(exchange, gate);
  if ("refusal" in authentication) {
    return refuse(exchange, authentication.refusal, gate.profile);
  }
  const { caller } = authentication;
  const writtenName = writeName(caller, gate.identity.primarySource);
  markAllowed(exchange);
  sendJson(exchange, 200, showCaller(gate.access, caller, writtenName, gate.profile.usualNeeds));
}
