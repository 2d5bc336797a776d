import { createSecureContext } from "node:tls";
import { type Client, type Entry, InvalidCredentialsError, ResultCodeError } from "ldapts";
import type { LdapSettings } from "../../config/settings.ts";
import { type Caller, foldName, subjectKey } from "../../policy/caller.ts";
import { Fault } from "../../policy/refusal.ts";
import type { Resolution } from "../contract.ts";
import { type Endpoint, withConnection } from "./connection.ts";
import { resolveDeclaredGroup } from "./declared-group.ts";
import { findGroupBase } from "./group-base.ts";
import { type Group, membershipAttributes, walkGroups } from "./group-walk.ts";
import { createLookupQueue } from "./lookup-queue.ts";
import { createUsers, isLocked, type UserNames } from "./users.ts";

/** An LDAP directory, uncached. When it cannot give a whole answer, each method throws a `directory_unavailable`. */
export interface Directory {
  /** Undefined for an unknown user, a wrong or empty password. */
  signIn(login: string, password: string): Promise<Caller | undefined>;
  /** By login name, without a password; undefined when SearchFilter does not match exactly one entry. */
  findUser(login: string): Promise<Caller | undefined>;
  /** A declared group (name, `CN=Name` or full DN) → its subject key; a problem names the missing group, or the DNs of duplicates. */
  resolveGroup(name: string): Promise<Resolution>;
}

const maxSimultaneousLookups = 16;
const maxTextLength = 1024;

/** An empty password would be an anonymous bind, and some servers cut a name short at a control character. */
function isSendable(text: string): boolean {
  return text !== "" && text.length <= maxTextLength && !/\p{Cc}/u.test(text);
}

function toCaller({ uniqueId, name }: UserNames, groups: Group[]): Caller {
  const userKeys = new Set([uniqueId, name].map((value) => subjectKey("user", "ldap", foldName(value))));
  const groupKeys = groups.map(({ id }) => subjectKey("group", "ldap", id));
  return {
    id: `ldap:${foldName(uniqueId)}`,
    source: "ldap",
    name,
    publisherName: uniqueId,
    groups: groups.map((group) => group.name).sort(),
    subjects: [...userKeys, ...groupKeys.sort()],
  };
}

async function bindQueryUser(client: Client, { QueryUserDn, QueryUserPassword }: LdapSettings): Promise<void> {
  if (QueryUserDn === undefined) {
    return;
  }
  if (!QueryUserPassword) {
    throw new Error("QueryUserDn has no password, which would be an anonymous bind. Set QueryUserPassword.");
  }
  try {
    await client.bind(QueryUserDn, QueryUserPassword);
  } catch (error) {
    if (error instanceof ResultCodeError) {
      const remedy = "Check QueryUserDn and QueryUserPassword, and whether the directory demands TLS.";
      throw new Error(`The directory refused ${QueryUserDn} (${error.name}). ${remedy}`, { cause: error });
    }
    throw error;
  }
}

async function acceptsPassword(client: Client, user: Entry, password: string): Promise<boolean> {
  try {
    await client.bind(user.dn, password);
    return true;
  } catch (error) {
    if (error instanceof InvalidCredentialsError) {
      return false;
    }
    throw error;
  }
}

/** Makes a directory. It holds no connection between lookups, so there is nothing to close. */
export function createDirectory(settings: LdapSettings): Directory {
  const endpoint: Endpoint = { ...settings, secureContext: createSecureContext({ ca: settings.Ca }) };
  const users = createUsers(settings, membershipAttributes);
  const inTurn = createLookupQueue(maxSimultaneousLookups);
  let groupBase = settings.GroupSearchBase;

  async function lookUp<Result>(work: (client: Client, deadline: AbortSignal) => Promise<Result>): Promise<Result> {
    const controller = new AbortController();
    const deadline = controller.signal;
    const timer = setTimeout(() => {
      const late = `${settings.Host}:${settings.Port} did not finish a lookup in ${settings.TimeoutInSeconds} s.`;
      controller.abort(new Error(`${late} Check Host, Port and UseLDAPS, or raise TimeoutInSeconds.`));
    }, settings.TimeoutInSeconds * 1000);

    async function asQueryUser(client: Client): Promise<Result> {
      await bindQueryUser(client, settings);
      return work(client, deadline);
    }

    try {
      return await inTurn(deadline, () => withConnection(endpoint, deadline, asQueryUser));
    } catch (cause) {
      const message =
        "The directory could not answer. Try again shortly; if it persists, Rolegate's log has the cause.";
      throw new Fault("directory_unavailable", message, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  async function groupBaseOf(client: Client): Promise<string> {
    groupBase ??= await findGroupBase(client, settings.SearchBase);
    return groupBase;
  }

  async function admit(client: Client, user: Entry): Promise<Caller | undefined> {
    if (await isLocked(client, user)) {
      return undefined;
    }
    const names = await users.identify(client, user);
    return toCaller(names, await walkGroups(client, await groupBaseOf(client), user));
  }

  return {
    async signIn(login, password) {
      if (!isSendable(login) || !isSendable(password)) {
        return undefined;
      }
      return lookUp(async (client, deadline) => {
        const user = await users.find(client, login);
        if (user === undefined) {
          return undefined;
        }
        // On a connection of its own, so that no search runs with the user's rights, or with none after a failure.
        const accepted = await withConnection(endpoint, deadline, (own) => acceptsPassword(own, user, password));
        return accepted ? admit(client, user) : undefined;
      });
    },
    async findUser(login) {
      if (!isSendable(login)) {
        return undefined;
      }
      return lookUp(async (client) => {
        const user = await users.find(client, login);
        return user === undefined ? undefined : admit(client, user);
      });
    },
    async resolveGroup(name) {
      if (!isSendable(name)) {
        const rule = `Write 1 to ${maxTextLength} characters, none of them a control character.`;
        return { problem: `${JSON.stringify(name)} cannot name a group. ${rule}` };
      }
      return lookUp(async (client) => resolveDeclaredGroup(client, await groupBaseOf(client), name));
    },
  };
}
