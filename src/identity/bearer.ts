import { decodeJwt, type JWTPayload } from "jose";
import type { CallerCache } from "./caller-cache.ts";
import { fingerprint } from "./fingerprint.ts";
import { badCredential, type CredentialKind, type Proof, type Refused, type TokenSource } from "./source.ts";

const scheme = /^bearer(?: +|$)/i;

/** `Authorization: Bearer`, with a token signed by one of `issuers`. */
export function bearerTokens(issuers: readonly TokenSource[], cache: CallerCache): CredentialKind {
  async function askIssuer(token: string): Promise<Proof | Refused> {
    const claims = unverifiedClaims(token);
    if (claims === undefined) {
      return badCredential("The bearer token is not a signed JWT. Send an access token in that format.");
    }
    const issuer = issuers.find((candidate) => candidate.recognises(claims));
    if (issuer === undefined) {
      return badCredential("The token's issuer or audience is not one that this service accepts. Get a token for it.");
    }
    return issuer.verify(token);
  }

  return (authorization) => {
    if (!scheme.test(authorization)) {
      return undefined;
    }
    return cache.answer(fingerprint(authorization), () => askIssuer(authorization.replace(scheme, "")));
  };
}

function unverifiedClaims(token: string): JWTPayload | undefined {
  try {
    return decodeJwt(token);
  } catch {
    return undefined;
  }
}
