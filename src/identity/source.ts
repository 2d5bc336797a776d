import type { JWTPayload } from "jose";
import type { Caller, Subject } from "../policy/caller.ts";
import { type Refusal, refusal } from "../policy/refusal.ts";
import type { Authentication, Resolution } from "./contract.ts";
import type { Provider } from "./oidc/provider.ts";

/** A credential that its source has accepted. */
export interface Proof {
  readonly caller: Caller;
  /** False once the source knows, without asking anyone, that the answer is out of date. Runs on every request. */
  readonly holds: () => boolean;
  /** The stored hash of a local user's password, to which their sign-ins are tied. */
  readonly passwordHash?: string | null;
}

/** A credential that was not accepted. */
export interface Refused {
  readonly refusal: Refusal;
}

/** A place that identities come from. Names reach it without their prefix. It throws a `Fault` if it cannot answer. */
export interface Source {
  readonly name: string;
  findUser(name: string): Promise<Caller | undefined>;
  resolve(subject: Subject): Promise<Resolution>;
}

/** Asked before a password is tried on an account that has several login names. False means too many failures. */
export type AccountGate = (account: string) => boolean;

/** A source that checks passwords. */
export interface PasswordSource extends Source {
  /** Undefined for a wrong password and for an unknown user alike. */
  signIn(login: string, password: string, mayTry?: AccountGate): Promise<Proof | undefined>;
}

/** A source that checks signed tokens. */
export interface TokenSource extends Source {
  /** Whether claims, not yet verified, say that the token is for this source to check. */
  recognises(claims: JWTPayload): boolean;
  verify(token: string): Promise<Proof | Refused>;
  /** Present if people can sign in through it with a browser. */
  readonly provider: Provider | undefined;
  isReady(): boolean;
  close(): Promise<void>;
}

/** Checks one kind of `Authorization` header. Undefined means "not my kind", which leaves it to the next one. */
export type CredentialKind = (
  authorization: string,
  clientAddress: string,
) => Authentication | Promise<Authentication> | undefined;

/** The 401 for a credential that is of a known kind and no good. */
export function badCredential(message: string): Refused {
  return { refusal: refusal("bad_credential", message) };
}
