import { connect, isIP, isIPv6, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectSecurely, type SecureContext } from "node:tls";
import { Client } from "ldapts";
import type { LdapSettings } from "../../config/settings.ts";

/** Where the directory is, and whom to trust there. */
export interface Endpoint extends Pick<LdapSettings, "Host" | "Port" | "UseLDAPS" | "UseStartTLS"> {
  readonly secureContext: SecureContext;
}

function tlsOptions({ Host, secureContext }: Endpoint): ConnectionOptions {
  return { host: Host, servername: isIP(Host) ? undefined : Host, secureContext, rejectUnauthorized: true };
}

/**
 * Runs `work` on a connection of its own, which ends with it or at the deadline. After a drop ldapts would reconnect
 * unbound, and in clear text after StartTLS, so a client is given one socket and never a second.
 */
export async function withConnection<Result>(
  endpoint: Endpoint,
  deadline: AbortSignal,
  work: (client: Client) => Promise<Result>,
): Promise<Result> {
  deadline.throwIfAborted();
  const { Host, Port, UseLDAPS, UseStartTLS } = endpoint;
  let socket: Socket | undefined;
  let fail: (reason: unknown) => void = () => {};
  const failure = new Promise<never>((_resolve, reject) => {
    fail = reject;
  });
  const onDeadline = (): void => fail(deadline.reason);

  function openOnce<Opened extends Socket>(open: () => Opened): Opened {
    if (socket !== undefined) {
      throw new Error("The directory closed the connection.");
    }
    const opened = open();
    socket = opened.setNoDelay();
    // Deferred, so that ldapts's own error, which says more, comes first if there is one.
    opened.once("close", () => setImmediate(fail, new Error("The directory closed the connection.")));
    return opened;
  }

  const client = new Client({
    url: `${UseLDAPS ? "ldaps" : "ldap"}://${isIPv6(Host) ? `[${Host}]` : Host}:${Port}`,
    createConnection: () => openOnce(() => connect(Port, Host)),
    createSecureConnection: UseLDAPS
      ? () => openOnce(() => connectSecurely({ ...tlsOptions(endpoint), port: Port }))
      : undefined,
  });

  async function run(): Promise<Result> {
    if (UseStartTLS) {
      await client.startTLS(tlsOptions(endpoint));
    }
    return work(client);
  }

  deadline.addEventListener("abort", onDeadline);
  try {
    return await Promise.race([run(), failure]);
  } finally {
    deadline.removeEventListener("abort", onDeadline);
    // The unbind is a courtesy: it has no answer, and after a drop it may never settle.
    client.unbind().catch(() => {});
    socket?.destroy();
  }
}
