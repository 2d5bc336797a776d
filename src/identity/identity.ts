import type { AuthenticationSettings } from "../config/settings.ts";
import { type Caller, subjectKey } from "../policy/caller.ts";
import { refusal } from "../policy/refusal.ts";
import type { Store } from "../store/store.ts";
import type { Log } from "../telemetry/log.ts";
import { basicCredentials } from "./basic.ts";
import { bearerTokens } from "./bearer.ts";
import { createCallerCache } from "./caller-cache.ts";
import { openClearings } from "./clearings.ts";
import type { Authentication, Identity, IdentityObserver } from "./contract.ts";
import { createDirectorySource } from "./directory-source.ts";
import { createEntraSource } from "./entra/entra-source.ts";
import { apiKeyCredentials } from "./keys/credential.ts";
import { createKeyHolders } from "./keys/holders.ts";
import { createKeyIssuer } from "./keys/issuing.ts";
import { openKeyring } from "./keys/keyring.ts";
import { createLocalSource } from "./local/local-source.ts";
import { createIssuer } from "./oidc/issuer.ts";
import { createKeyDownload } from "./oidc/key-download.ts";
import { noKeys, watchSigningKeys } from "./oidc/signing-keys.ts";
import { createPasswords } from "./passwords.ts";
import { createBrowserSignIns } from "./sign-ins/browser.ts";
import { openSignIns, type SignInBackend } from "./sign-ins/sign-ins.ts";
import { badCredential, type Source } from "./source.ts";
import { meansLocalAdmin, parseName, primarySourceOf, type SourcedName } from "./source-names.ts";

/** What identity is made from. */
export interface IdentityOptions {
  readonly settings: AuthenticationSettings;
  readonly cacheLifetimeInMs: number;
  readonly store: Store;
  readonly backend: SignInBackend;
  readonly log: Log;
  readonly observer: IdentityObserver;
  /** Whether no issuer is asked for its keys. No token is accepted then. */
  readonly ignoresTokens?: boolean;
}

const howToSignIn =
  "Send an Authorization header with a Bearer token or API key, or with a Basic user name and password.";
const noCredential = { refusal: refusal("no_credential", `This request needs a credential. ${howToSignIn}`) };
const unknownKind = badCredential(`This kind of credential is not supported. ${howToSignIn}`);

/** Joins the configured sources. It waits for the store, and for no issuer or directory. */
export async function createIdentity(options: IdentityOptions): Promise<Identity> {
  const { settings, cacheLifetimeInMs, store, backend, log, observer, ignoresTokens } = options;
  const primarySource = primarySourceOf(settings);
  const clearings = await openClearings(store, backend.name, cacheLifetimeInMs);
  const local = await createLocalSource(store, backend.name, settings.LocalAdmin?.Password, primarySource);
  const directory = settings.LDAP && (await createDirectorySource(settings.LDAP, observer));
  const issuers = settings.Issuers.map((issuer) => {
    const keys = ignoresTokens
      ? noKeys
      : watchSigningKeys(createKeyDownload(issuer), log.child({ issuer: issuer.Name }));
    return createIssuer(issuer, primarySource, keys, directory);
  });
  if (settings.AzureActiveDirectory) {
    // Last, since it takes any tenant's token for its audience, and an issuer takes only its own.
    issuers.push(createEntraSource(settings.AzureActiveDirectory, { ...options, primarySource, clearings }));
  }

  const cache = createCallerCache(cacheLifetimeInMs, clearings, observer, log);
  const passwords = createPasswords({ settings, local, directory, cache });
  const providers = issuers.flatMap(({ provider }) => provider ?? []);
  const signIns = await openSignIns({ ...options, passwords, local, directory, providers });
  const otherSources: Source[] = directory ? [directory, ...issuers] : issuers;
  const keyring = await openKeyring(store, backend.name);
  const keyHolders = createKeyHolders(local, otherSources);
  // Keys come first, so that none is ever shown to a directory or an issuer.
  const credentialKinds = [
    apiKeyCredentials(keyring, keyHolders, cache),
    bearerTokens(issuers, cache, signIns),
    basicCredentials(passwords.check),
  ];

  function authenticate(authorization: string | undefined, address: string): Authentication | Promise<Authentication> {
    if (!authorization) {
      return noCredential;
    }
    for (const checkCredential of credentialKinds) {
      const result = checkCredential(authorization, address);
      if (result !== undefined) {
        return result;
      }
    }
    return unknownKind;
  }

  function sourceCalled(name: string): Source {
    return otherSources.find((candidate) => candidate.name === name) ?? local;
  }

  function locateUser(written: string): SourcedName {
    return parseName(meansLocalAdmin(written, settings) ? "local:admin" : written, settings);
  }

  async function forget(who?: Caller | SourcedName): Promise<void> {
    if (who === undefined || "id" in who) {
      return clearings.announce(who && [who.id]);
    }
    // By name first, since an account that has just been removed or disabled can no longer be found.
    await clearings.announce([subjectKey("user", who.source, who.name)]);
    const caller = await sourceCalled(who.source).findUser(who.name);
    if (caller !== undefined) {
      await forget(caller);
    }
  }

  return {
    primarySource,
    authenticate,
    signIns,
    browser: createBrowserSignIns(signIns, providers, cache, settings.BrowserSignInLifetimeInHours * 3_600_000),
    issueKey: createKeyIssuer(store, backend.name, keyHolders),
    locateUser,
    forget,
    lookUp: (written) => {
      const { source, name } = locateUser(written);
      return sourceCalled(source).findUser(name);
    },
    resolve: async (subject) => {
      const { source, name } = parseName(subject.name, settings);
      if (name === "") {
        return { problem: `"${subject.name}" names no ${subject.type}. Write it as ${source}:NAME.` };
      }
      return sourceCalled(source).resolve({ type: subject.type, name });
    },
    isReady: () => issuers.every((issuer) => issuer.isReady()),
    close: async () => {
      directory?.close();
      await Promise.all([cache, signIns, keyring, ...issuers].map((part) => part.close()));
    },
  };
}
