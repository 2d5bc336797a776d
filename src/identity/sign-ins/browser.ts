import { randomBytes } from "node:crypto";
import type { Caller } from "../../policy/caller.ts";
import { Fault } from "../../policy/refusal.ts";
import type { CallerCache } from "../caller-cache.ts";
import type { Authentication } from "../contract.ts";
import { fingerprint } from "../fingerprint.ts";
import type { Attempt, Provider } from "../oidc/provider.ts";
import type { Login } from "../passwords.ts";
import { badCredential, type Proof, type Refused } from "../source.ts";
import type { Permit, SignIns } from "./contract.ts";

/** The port at which a browser has signed in. A cookie of one never counts at the other. */
export type Door = "console" | "traffic";

/** A sign-in that has just begun. Its `secret` goes into the cookie, and nowhere else. */
export interface Begun {
  readonly caller: Caller;
  readonly secret: string;
}

/** The sign-ins of browsers, each of which is known by the secret in its cookie. */
export interface BrowserSignIns {
  readonly providers: readonly Pick<Provider, "name" | "label">[];
  /** A warm cookie is answered at once, without a promise. */
  authenticate(door: Door, secret: string): Authentication | Promise<Authentication>;
  withPassword(door: Door, login: Login, clientAddress: string): Promise<Begun | Refused>;
  /** Gives the address of the provider's own sign-in page. */
  start(provider: string, redirectUrl: string): Promise<{ url: string; attempt: Attempt }>;
  finish(door: Door, attempt: Attempt, query: string): Promise<Begun | Refused>;
  /** Ends it on every replica, if it has not ended yet. */
  end(door: Door, secret: string): Promise<void>;
}

const ended = badCredential("Your sign-in has expired or has ended. Reload the page, and sign in again.");

/** Makes the sign-ins of browsers, none of which outlasts `lifetimeInMs`. */
export function createBrowserSignIns(
  signIns: SignIns,
  providers: readonly Provider[],
  cache: CallerCache,
  lifetimeInMs: number,
): BrowserSignIns {
  function providerCalled(name: string): Provider {
    const provider = providers.find((candidate) => candidate.name === name);
    if (provider === undefined) {
      throw new Fault("bad_request", "No issuer of that name has BrowserSignIn in its settings. Reload the page.");
    }
    return provider;
  }

  async function begin(permit: Permit | Refused): Promise<Begun | Refused> {
    if ("refusal" in permit) {
      return permit;
    }
    const secret = randomBytes(32).toString("base64url");
    const expiresAt = Date.now() + Math.ceil(lifetimeInMs);
    const refused = await permit.keep({ accessToken: secret, refreshToken: undefined, expiresAt });
    return refused ?? { caller: permit.caller, secret };
  }

  async function verify(door: Door, secret: string): Promise<Proof | Refused> {
    const proof = await signIns.verify(door, secret);
    return "refusal" in proof ? ended : proof;
  }

  return {
    providers: providers.map(({ name, label }) => ({ name, label })),
    // No `Authorization` header that reaches the cache starts as this key does.
    authenticate: (door, secret) => cache.answer(fingerprint(`cookie ${door} ${secret}`), () => verify(door, secret)),
    withPassword: async (door, login, clientAddress) => begin(await signIns.begin(door, login, clientAddress)),
    start: async (provider, redirectUrl) => (await providerCalled(provider).flow()).start(redirectUrl),
    async finish(door, attempt, query) {
      const provider = providerCalled(attempt.provider);
      const voucher = await (await provider.flow()).finish(attempt, query);
      return "refusal" in voucher ? voucher : begin(await signIns.beginVouched(door, provider, voucher));
    },
    async end(door, secret) {
      await signIns.endByAccessToken(door, secret);
    },
  };
}
