import type { JWTPayload } from "jose";
import type { IssuerSettings } from "../../config/settings.ts";
import type { Caller, Subject } from "../../policy/caller.ts";
import type { Resolution } from "../contract.ts";
import { badCredential, type Proof, type Refused, type Source, type TokenSource } from "../source.ts";
import { keyOfName } from "../source-names.ts";
import { callerFromClaims, vouchedName } from "./claims.ts";
import { createTokenCheck } from "./signed-token.ts";
import type { SigningKeys } from "./signing-keys.ts";

/** One OIDC issuer as a source. It closes `keys` when it is closed. `directory` serves `GroupsFrom: ldap`. */
export function createIssuer(
  settings: IssuerSettings,
  primarySource: string,
  keys: SigningKeys,
  directory?: Source,
): TokenSource {
  const usesDirectory = settings.GroupsFrom === "ldap";
  const checkToken = createTokenCheck(settings.Name, keys, {
    issuer: settings.Issuer,
    audience: [...settings.Audience],
    requiredClaims: ["exp", "sub"],
  });

  /** The token only says who is calling: the caller is the one whom that user's password would give. */
  async function callerFromDirectory(claims: JWTPayload): Promise<Caller | Refused> {
    const name = vouchedName(claims, settings.NameClaim);
    if (name === undefined) {
      return badCredential(
        `The token has no verified "${settings.NameClaim}" claim to find its user by. Get one that has.`,
      );
    }
    const caller = await directory?.findUser(name);
    return (
      caller ?? badCredential("The token's user is not in the directory, or may not sign in. Ask an administrator.")
    );
  }

  async function resolve({ type, name }: Subject): Promise<Resolution> {
    if (usesDirectory) {
      return {
        problem: `The callers of "${settings.Name}" come from the directory. Write ${type} "${name}" without "${settings.Name}:".`,
      };
    }
    return { key: keyOfName(type, settings.Name, name) };
  }

  async function verify(token: string): Promise<Proof | Refused> {
    const signed = await checkToken(token);
    if ("refusal" in signed) {
      return signed;
    }
    const caller = usesDirectory
      ? await callerFromDirectory(signed.claims)
      : callerFromClaims(signed.claims, settings, primarySource);
    return "refusal" in caller ? caller : { caller, holds: signed.holds };
  }

  return {
    name: settings.Name,
    recognises: ({ iss, aud }) =>
      iss === settings.Issuer && settings.Audience.some((audience) => [aud].flat().includes(audience)),
    verify,
    findUser: async (name) => (usesDirectory ? directory?.findUser(name) : undefined),
    resolve,
    isReady: () => keys.current() !== undefined,
    close: keys.close,
  };
}
