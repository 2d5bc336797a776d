import { messageOf, request } from "../request.ts";

/** Who is signed in, and how one can sign in. */
export interface Session {
  readonly user: string | null;
  readonly providers: readonly { readonly name: string; readonly label: string }[];
  readonly hasDirectory: boolean;
  readonly isInDoubt: boolean;
}

/** How a page found things when it opened. */
export interface Arrival {
  readonly session: Session;
  /** Why the issuer's answer signed nobody in. */
  readonly error?: string;
  /** Present on the way back from an issuer: where the person was going. */
  readonly destination?: string;
}

const destinationKey = "rolegate.destination";

/** An address on this origin. Anything else, which a link from elsewhere may have given, becomes its front page. */
export function ownAddress(written: string | null): string {
  const url = URL.parse(written ?? "/", location.origin);
  const isOwn = url?.origin === location.origin && url.protocol === location.protocol && url.username === "";
  return isOwn && !/^\/_rolegate\/(sign-|callback|console\/)/.test(url.pathname) ? url.href : `${location.origin}/`;
}

/** Leaves for an issuer's page. `base` is the address of this port's session. */
export async function leaveFor(base: string, provider: string, destination: string): Promise<void> {
  const { url } = await request<{ url: string }>("POST", `${base}/start`, { provider });
  sessionStorage.setItem(destinationKey, destination);
  location.assign(url);
}

/** Finishes a sign-in if an issuer has just sent the browser back, and otherwise asks who is signed in. */
export async function arrive(base: string, home: string): Promise<Arrival> {
  if (!/^\/_rolegate\/(console\/)?callback$/.test(location.pathname)) {
    return { session: await request("GET", base) };
  }
  const query = location.search;
  const destination = ownAddress(sessionStorage.getItem(destinationKey));
  sessionStorage.removeItem(destinationKey);
  // The code is good only once, and has no place in the history.
  history.replaceState(null, "", home);
  try {
    return { destination, session: await request("POST", `${base}/finish`, { query }) };
  } catch (error) {
    return { destination, session: await request("GET", base), error: messageOf(error) };
  }
}
