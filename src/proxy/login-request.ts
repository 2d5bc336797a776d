import type { Permit, TokenIssuer } from "../identity/sign-ins/contract.ts";
import type { Refused } from "../identity/source.ts";
import { Fault } from "../policy/refusal.ts";
import { ambiguousRequest, foldKey, parseJsonObject } from "../profiles/json-body.ts";
import type { Exchange } from "./exchange.ts";
import type { Gate } from "./gate.ts";
import { readBody } from "./request-body.ts";

const largestBody = 64 * 1024;

type Fields = readonly (readonly [key: string, value: unknown])[];

/** Checks the body of a login or refresh. */
export async function askPermit(
  exchange: Exchange,
  gate: Gate,
  step: "login" | "refresh",
  issuer: TokenIssuer,
): Promise<Permit | Refused> {
  const { signIns } = gate.identity;
  const fields = await readFields(exchange, gate);
  if (step === "refresh") {
    return signIns.renew(issuer, textOf(fields, "refreshToken", 'Send {"refreshToken": "…"} as JSON.'));
  }
  const remedy = 'Send {"username": "…", "password": "…"} as JSON.';
  const login = { name: textOf(fields, "username", remedy), password: textOf(fields, "password", remedy) };
  return signIns.begin(issuer, login, exchange.clientAddress);
}

/** The refresh token in the query of a revocation, whether or not the client escaped it. */
export function tokenToRevoke({ target }: Exchange): string {
  const query = target.includes("?") ? target.slice(target.indexOf("?") + 1) : "";
  // A token holds no space, so a plus sign is one of Base64's.
  const fields = [...new URLSearchParams(query.replaceAll("+", "%2B"))];
  return textOf(fields, "refreshToken", "Add ?refreshToken=… to the address.");
}

async function readFields(exchange: Exchange, { upstream }: Gate): Promise<Fields> {
  const bytes = await readBody(exchange, { ...upstream.budget, largestBody }).catch((error: unknown) => {
    if (error instanceof Fault && error.refusal.reason === "body_too_large") {
      throw new Fault("body_too_large", "The body of a login or refresh is over 64 KB. Send only its own fields.");
    }
    throw error;
  });
  if (bytes.length === 0) {
    return [];
  }
  // This refuses a key that comes twice, which `JSON.parse` would hide.
  parseJsonObject(bytes);
  return Object.entries(JSON.parse(bytes.toString()));
}

function textOf(fields: Fields, key: string, remedy: string): string {
  const [field, another] = fields.filter(([written]) => foldKey(written) === foldKey(key));
  if (another !== undefined) {
    throw ambiguousRequest(`it gives "${key}" twice. Send it once`);
  }
  if (field?.[0].toLowerCase() !== key.toLowerCase() || typeof field[1] !== "string") {
    throw new Fault("bad_request", `This request needs "${key}", as text. ${remedy}`);
  }
  return field[1];
}
