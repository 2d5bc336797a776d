import { mintTokens } from "../identity/sign-ins/tokens.ts";
import type { LoginStep } from "../profiles/contract.ts";
import { refuse, sendJson } from "./answers.ts";
import { type Exchange, markAllowed } from "./exchange.ts";
import type { Gate } from "./gate.ts";
import { askPermit, tokenToRevoke } from "./login-request.ts";

/** Answers a step of the login protocol with Rolegate's own tokens. The backend hears nothing of it. */
export async function answerLogin(exchange: Exchange, gate: Gate, step: LoginStep): Promise<void> {
  if (step === "revoke") {
    return answerRevocation(exchange, gate);
  }
  const permit = await askPermit(exchange, gate, step, "rolegate");
  if ("refusal" in permit) {
    return refuse(exchange, permit.refusal, gate.profile);
  }
  exchange.caller = permit.caller;
  const { tokens, reply } = await mintTokens(permit.caller);
  const refused = await permit.keep(tokens);
  if (refused !== undefined) {
    return refuse(exchange, refused.refusal, gate.profile);
  }
  markAllowed(exchange);
  sendJson(exchange, 200, reply);
}

async function answerRevocation(exchange: Exchange, { identity, profile }: Gate): Promise<void> {
  const refused = await identity.signIns.end("rolegate", tokenToRevoke(exchange));
  if (refused !== undefined) {
    return refuse(exchange, refused.refusal, profile);
  }
  markAllowed(exchange);
  sendJson(exchange, 200, {});
}
