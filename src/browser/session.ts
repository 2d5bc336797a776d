import type { IncomingHttpHeaders } from "node:http";
import type { Authentication, Identity } from "../identity/contract.ts";
import type { Attempt } from "../identity/oidc/provider.ts";
import type { Login } from "../identity/passwords.ts";
import type { Begun, Door } from "../identity/sign-ins/browser.ts";
import { badCredential, type Refused } from "../identity/source.ts";
import { writeName } from "../identity/source-names.ts";
import type { Caller } from "../policy/caller.ts";
import { cookiesOf } from "./cookies.ts";
import { callbackPaths } from "./pages.ts";
import { crossSite, mayUseCookie, provenanceOf } from "./provenance.ts";

/** A request, as far as signing in depends on it. */
export interface Visit {
  readonly method: string;
  readonly headers: IncomingHttpHeaders;
  readonly clientAddress: string;
  readonly isEncrypted: boolean;
}

/** What a sign-in page needs to know. */
export interface SessionView {
  /** Whoever is signed in. */
  readonly user: string | null;
  readonly providers: readonly { readonly name: string; readonly label: string }[];
  /** Whether a name without `local/` goes to a directory. */
  readonly hasDirectory: boolean;
  /** Whether the browser has a sign-in that cannot be checked just now, and that may count again later. */
  readonly isInDoubt: boolean;
}

/** The answer to a step. */
export interface Step<Body> {
  readonly body: Body;
  readonly caller?: Caller;
  readonly setCookies?: readonly string[];
}

/** The steps of signing a browser in and out, which are the same on both ports. */
export interface Sessions {
  /** Undefined if the request has no cookie of this port. `isRead` means that it changes nothing. */
  authenticate(visit: Visit, isRead: boolean): Authentication | Promise<Authentication> | undefined;
  describe(visit: Visit): Promise<Step<SessionView>>;
  withPassword(visit: Visit, login: Login): Promise<Step<SessionView> | Refused>;
  start(visit: Visit, provider: string): Promise<Step<{ url: string }> | Refused>;
  finish(visit: Visit, query: string): Promise<Step<SessionView> | Refused>;
  end(visit: Visit): Promise<Step<SessionView> | Refused>;
}

/** A browser sends cookies of longer paths first, so ours is among the last. Each costs a read of the store. */
const mostNamesakes = 8;

const fromAnotherSite: Refused = { refusal: crossSite };
const noAttempt = badCredential("This sign-in took over 15 minutes, or began in another browser. Sign in again.");

/** Makes the sessions of one port. */
export function createSessions(door: Door, backendName: string, { browser, primarySource }: Identity): Sessions {
  const cookies = cookiesOf(door, backendName);

  function viewOf(caller: Caller | undefined, isInDoubt = false): SessionView {
    const user = caller === undefined ? null : writeName(caller, primarySource);
    return { user, providers: browser.providers, hasDirectory: primarySource === "ldap", isInDoubt };
  }

  function authenticate({ method, headers }: Visit, isRead: boolean): ReturnType<Sessions["authenticate"]> {
    const secret = cookies.signIn.read(headers.cookie);
    if (secret === undefined) {
      return undefined;
    }
    return mayUseCookie(method, headers, isRead) ? browser.authenticate(door, secret) : fromAnotherSite;
  }

  /** A directory that is down must keep nobody from signing out, nor from signing in as someone else. */
  async function describe(visit: Visit): Promise<Step<SessionView>> {
    try {
      const found = await authenticate(visit, true);
      const caller = found !== undefined && "caller" in found ? found.caller : undefined;
      return { caller, body: viewOf(caller) };
    } catch {
      return { body: viewOf(undefined, true) };
    }
  }

  async function endCurrent({ headers }: Visit): Promise<void> {
    for (const secret of cookies.signIn.readAll(headers.cookie).slice(-mostNamesakes)) {
      await browser.end(door, secret);
    }
  }

  async function welcome(visit: Visit, begun: Begun | Refused): Promise<Step<SessionView> | Refused> {
    if ("refusal" in begun) {
      return begun;
    }
    // Its cookie is about to be replaced, and nobody could sign it out afterwards.
    await endCurrent(visit);
    const setCookies = [
      cookies.signIn.write(begun.secret, isSecure(visit)),
      cookies.attempt.write(undefined, isSecure(visit)),
    ];
    return { caller: begun.caller, body: viewOf(begun.caller), setCookies };
  }

  return {
    authenticate,
    describe,
    withPassword: fromOwnPage(async (visit, login: Login) =>
      welcome(visit, await browser.withPassword(door, login, visit.clientAddress)),
    ),
    start: fromOwnPage(async (visit, provider: string) => {
      // The browser knows the public address, whatever gateways lie between. The issuer checks that it is registered.
      const { origin = "" } = visit.headers;
      if (!/^https?:\/\/[^/]{1,260}$/.test(origin) || !URL.canParse(origin)) {
        return fromAnotherSite;
      }
      const { url, attempt } = await browser.start(provider, new URL(callbackPaths[door], origin).href);
      const value = Buffer.from(JSON.stringify(attempt)).toString("base64url");
      return { body: { url }, setCookies: [cookies.attempt.write(value, isSecure(visit))] };
    }),
    finish: fromOwnPage(async (visit, query: string) => {
      const attempt = readAttempt(cookies.attempt.read(visit.headers.cookie), door);
      return attempt === undefined ? noAttempt : welcome(visit, await browser.finish(door, attempt, query));
    }),
    end: fromOwnPage(async (visit) => {
      const { caller } = await describe(visit);
      await endCurrent(visit);
      return { caller, body: viewOf(undefined), setCookies: [cookies.signIn.write(undefined, isSecure(visit))] };
    }),
  };
}

/** Another site must not sign a browser out, nor in under a name of its own choosing. */
function fromOwnPage<Values extends unknown[], Result>(
  step: (visit: Visit, ...values: Values) => Promise<Result>,
): (visit: Visit, ...values: Values) => Promise<Result | Refused> {
  return async (visit, ...values) => (provenanceOf(visit.headers) === "own" ? step(visit, ...values) : fromAnotherSite);
}

/** TLS may end at a gateway, which the page's own origin shows. */
function isSecure({ isEncrypted, headers }: Visit): boolean {
  return isEncrypted || (headers.origin ?? headers.referer ?? "").startsWith("https:");
}

function readAttempt(value: string | undefined, door: Door): Attempt | undefined {
  try {
    const attempt = JSON.parse(Buffer.from(value ?? "", "base64url").toString()) as Attempt;
    const { provider, redirectUrl, state, nonce, verifier } = attempt;
    const isWhole = [provider, redirectUrl, state, nonce, verifier].every((text) => typeof text === "string" && text);
    return isWhole && new URL(redirectUrl).pathname === callbackPaths[door] ? attempt : undefined;
  } catch {
    return undefined;
  }
}
