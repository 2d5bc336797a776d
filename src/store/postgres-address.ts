import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";

/** What may be given beside a PostgreSQL URL, in place of what it says itself. */
export interface PostgresSecrets {
  readonly password?: string;
  /** The certificates of the authorities to trust, as PEM. */
  readonly ca?: string;
}

/** Where a PostgreSQL database is, and how to get in. */
export interface PostgresAddress {
  readonly host: string;
  readonly port: number;
  readonly user?: string;
  readonly password?: string;
  readonly database: string;
  readonly ssl: ConnectionOptions | false;
  readonly application_name: string;
  readonly options?: string;
}

const parameters = ["sslmode", "sslrootcert", "sslcert", "sslkey", "host", "options", "application_name"];

const malformed =
  "the URL must be like postgres://USER:PASSWORD@HOST:5432/DATABASE, with one host, and with any of " +
  "@ / ? # % in the user or password percent-encoded";

/** Whether a URL names a PostgreSQL database. */
export function isPostgresUrl(url: string): boolean {
  return /^postgres(ql)?:\/\//i.test(url);
}

/** Reads a URL. The driver's own reader gives `sslmode` other meanings than libpq's. No error repeats the URL. */
export function parsePostgresUrl(text: string, secrets: PostgresSecrets = {}): PostgresAddress {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // A later @ means that the password has been cut short, and that its pieces would pass for host and database.
  if (url === undefined || url.hash !== "" || /[@,]/.test(url.host) || `${url.pathname}${url.search}`.includes("@")) {
    throw new Error(malformed);
  }
  const query = url.searchParams;
  if ([...query.keys()].some((name) => !parameters.includes(name))) {
    throw new Error(`the URL has an unknown parameter. It may have ${parameters.join(", ")}`);
  }
  const host = query.get("host") ?? decode(url.hostname).replace(/^\[(.*)\]$/, "$1");
  const database = decode(url.pathname.slice(1));
  if (host === "" || database === "") {
    throw new Error(malformed);
  }
  return {
    host,
    port: Number(url.port || 5432),
    user: decode(url.username) || undefined,
    password: secrets.password ?? (decode(url.password) || undefined),
    database,
    ssl: tlsOptions(host, query, secrets.ca),
    application_name: query.get("application_name") ?? "rolegate",
    options: query.get("options") ?? undefined,
  };
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new Error(malformed);
  }
}

function tlsOptions(host: string, query: URLSearchParams, givenCa: string | undefined): ConnectionOptions | false {
  function fileOf(parameter: string): string | undefined {
    const path = query.get(parameter);
    return path === null ? undefined : readFileSync(path, "utf8");
  }
  const ca = givenCa ?? (query.get("sslrootcert") === "system" ? undefined : fileOf("sslrootcert"));
  // Without `host`, a server that is named by its address would have to show a certificate for localhost.
  const verified = { host, ca, cert: fileOf("sslcert"), key: fileOf("sslkey") };
  const anyName = { ...verified, checkServerIdentity: (): undefined => undefined };
  const isLocal = /^(\/.*|localhost|127(\.\d+){3}|::1)$/i.test(host);
  const wishesTls = ca !== undefined || query.has("sslrootcert") || query.has("sslcert");

  switch (query.get("sslmode") ?? (isLocal && !wishesTls ? "disable" : "verify-full")) {
    case "disable":
      return false;
    case "require":
      return ca === undefined ? { ...verified, rejectUnauthorized: false } : anyName;
    case "verify-ca":
      if (ca === undefined) {
        throw new Error("sslmode=verify-ca needs the authority's certificate. Set Store.CaFile or sslrootcert");
      }
      return anyName;
    case "verify-full":
      return verified;
    default:
      throw new Error("sslmode must be verify-full, verify-ca, require or disable: Rolegate never falls back from TLS");
  }
}
