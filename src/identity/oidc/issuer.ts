import { errors, type JWTPayload, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from "jose";
import type { IssuerSettings } from "../../config/settings.ts";
import type { Caller } from "../../policy/caller.ts";
import { Fault } from "../../policy/refusal.ts";
import { badCredential, type Proof, type Refused, type TokenSource } from "../source.ts";
import { keyOfName } from "../source-names.ts";
import { callerFromClaims } from "./claims.ts";
import type { SigningKeys } from "./signing-keys.ts";

const algorithms = ["RS", "PS", "ES"]
  .flatMap((family) => [`${family}256`, `${family}384`, `${family}512`])
  .concat("EdDSA", "Ed25519");
const notBeforeToleranceInSeconds = 30;
const expired = badCredential("The token has expired. Get a new one.");

/** A token's claims, and the keys that vouched for them; or why they did not. */
type Verification = { readonly claims: JWTPayload; readonly keySet: JWTVerifyGetKey } | { readonly error: unknown };

/** One OIDC issuer as a source. It closes `keys` when it is closed. */
export function createIssuer(settings: IssuerSettings, primarySource: string, keys: SigningKeys): TokenSource {
  const rules: JWTVerifyOptions = {
    issuer: settings.Issuer,
    audience: [...settings.Audience],
    algorithms,
    requiredClaims: ["exp", "sub"],
    clockTolerance: notBeforeToleranceInSeconds,
  };

  async function verifyWithCurrentKeys(token: string): Promise<Verification> {
    const keySet = keys.current();
    if (keySet === undefined) {
      return { error: new errors.JWKSNoMatchingKey() };
    }
    try {
      return { claims: await verifyWithAnyKey(token, keySet, rules), keySet };
    } catch (error) {
      return { error };
    }
  }

  async function verify(token: string): Promise<Proof | Refused> {
    let verification = await verifyWithCurrentKeys(token);
    if ("error" in verification && verification.error instanceof errors.JWKSNoMatchingKey) {
      if (!(await keys.refetch())) {
        const message = `Rolegate cannot get the signing keys of "${settings.Name}" just now. Try again shortly.`;
        throw new Fault("directory_unavailable", message);
      }
      verification = await verifyWithCurrentKeys(token);
    }
    if ("error" in verification) {
      return explain(verification.error);
    }
    // jose's tolerance covers `exp` too, which gets none.
    const expiresAt = Number(verification.claims.exp) * 1000;
    if (!(Date.now() < expiresAt)) {
      return expired;
    }
    const caller = callerFromClaims(verification.claims, settings, primarySource);
    return "refusal" in caller ? caller : proofOf(caller, expiresAt, verification.keySet);
  }

  /** Any change to the keys has cached tokens checked again, which is how a withdrawn key reaches them. */
  function proofOf(caller: Caller, expiresAt: number, keySet: JWTVerifyGetKey): Proof {
    return { caller, holds: () => Date.now() < expiresAt && keys.current() === keySet };
  }

  return {
    name: settings.Name,
    recognises: ({ iss, aud }) =>
      iss === settings.Issuer && settings.Audience.some((audience) => [aud].flat().includes(audience)),
    verify,
    findUser: async () => undefined,
    resolve: async ({ type, name }) => ({ key: keyOfName(type, settings.Name, name) }),
    isReady: () => keys.current() !== undefined,
    close: keys.close,
  };
}

/** A token without a `kid` may fit several keys, and jose leaves trying them to us. */
async function verifyWithAnyKey(token: string, keySet: JWTVerifyGetKey, rules: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keySet, rules)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) {
      throw error;
    }
    for await (const key of error) {
      const verified = await jwtVerify(token, key, rules).catch(ignoreWrongSignature);
      if (verified !== undefined) {
        return verified.payload;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

function ignoreWrongSignature(error: unknown): undefined {
  if (!(error instanceof errors.JWSSignatureVerificationFailed)) {
    throw error;
  }
  return undefined;
}

/** Says what is wrong in our own words, since jose's messages may quote the token. */
function explain(error: unknown): Refused {
  if (error instanceof errors.JWTExpired) {
    return expired;
  }
  if (!(error instanceof errors.JWTClaimValidationFailed)) {
    return badCredential("The token is not signed with one of its issuer's public keys. Get a new one.");
  }
  if (error.claim === "nbf" && error.reason === "check_failed") {
    return badCredential("The token is not valid yet. Check the clocks of the issuer and of this service.");
  }
  return badCredential(`The token's "${error.claim}" claim is missing or wrong. Get a token that has a valid one.`);
}
