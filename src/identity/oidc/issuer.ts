import type { IssuerSettings } from "../../config/settings.ts";
import type { Proof, Refused, TokenSource } from "../source.ts";
import { keyOfName } from "../source-names.ts";
import { callerFromClaims } from "./claims.ts";
import { createTokenCheck } from "./signed-token.ts";
import type { SigningKeys } from "./signing-keys.ts";

/** One OIDC issuer as a source. It closes `keys` when it is closed. */
export function createIssuer(settings: IssuerSettings, primarySource: string, keys: SigningKeys): TokenSource {
  const checkToken = createTokenCheck(settings.Name, keys, {
    issuer: settings.Issuer,
    audience: [...settings.Audience],
    requiredClaims: ["exp", "sub"],
  });

  async function verify(token: string): Promise<Proof | Refused> {
    const signed = await checkToken(token);
    if ("refusal" in signed) {
      return signed;
    }
    const caller = callerFromClaims(signed.claims, settings, primarySource);
    return "refusal" in caller ? caller : { caller, holds: signed.holds };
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
