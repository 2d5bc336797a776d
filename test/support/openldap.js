import { Attribute, Change } from "ldapts";
import { startSlapd, suffix } from "./slapd.js";

export { openldap } from "./slapd.js";

const queryUser = { dn: `cn=query,${suffix}`, password: "query-secret" };
const memberAttributes = { groupOfNames: "member", groupOfUniqueNames: "uniqueMember", posixGroup: "memberUid" };
// These two classes need a member, so each group holds one that is nobody.
const placeholder = `cn=nobody,${suffix}`;

const escapeValue = (value) => value.replace(/[,+"\\<>;=]/g, "\\$&");
const passwordOf = (name) => `${name}-password`;

async function addSkeleton(client) {
  await client.add(suffix, { objectClass: ["dcObject", "organization"], dc: "example", o: "Example" });
  for (const ou of ["people", "groups", "partners"]) {
    await client.add(`ou=${ou},${suffix}`, { objectClass: "organizationalUnit", ou });
  }
  await client.add(queryUser.dn, { objectClass: "person", cn: "query", sn: "query", userPassword: queryUser.password });
  await client.add(`cn=policy,${suffix}`, {
    objectClass: ["device", "pwdPolicy"],
    cn: "policy",
    pwdAttribute: "userPassword",
    pwdLockout: "TRUE",
    pwdLockoutDuration: "60",
  });
}

/** The writes that tests make. Users and groups are known by name; of two with one name, the later is meant. */
function createEditor(slapd) {
  const dnByName = new Map();
  const groupTypes = new Map();
  const dnOf = (name) => dnByName.get(name) ?? `cn=${escapeValue(name)},ou=groups,${suffix}`;
  const memberValue = (type, name) => (type === "posixGroup" ? name : dnOf(name));

  async function addUser(client, user) {
    const { name, password = passwordOf(name), cn, ou = "people", attributes } = user.name ? user : { name: user };
    const dn = `${cn ? `cn=${escapeValue(cn)}` : `uid=${escapeValue(name)}`},ou=${ou},${suffix}`;
    const objectClass = ["inetOrgPerson", "extensibleObject"];
    await client.add(dn, { objectClass, uid: name, cn: cn ?? name, sn: name, userPassword: password, ...attributes });
    dnByName.set(name, dn);
  }

  async function addGroup(client, { name, members = [], type = "groupOfNames", ou = "groups", attributes }) {
    const dn = `cn=${escapeValue(name)},ou=${ou},${suffix}`;
    const isPosix = type === "posixGroup";
    const values = [isPosix ? "nobody" : placeholder, ...members.map((member) => memberValue(type, member))];
    const required = isPosix ? { gidNumber: String(5000 + groupTypes.size) } : {};
    await client.add(dn, { objectClass: type, cn: name, [memberAttributes[type]]: values, ...required, ...attributes });
    dnByName.set(name, dn);
    groupTypes.set(name, type);
  }

  function modify(name, operation, type, values) {
    const change = new Change({ operation, modification: new Attribute({ type, values }) });
    return slapd.asAdministrator((client) => client.modify(dnOf(name), change));
  }

  function changeMember(operation, group, member) {
    const type = groupTypes.get(group);
    return modify(group, operation, memberAttributes[type], [memberValue(type, member)]);
  }

  function add({ users = [], groups = [] }) {
    const groupList = Array.isArray(groups)
      ? groups
      : Object.entries(groups).map(([name, members]) => ({ name, members }));
    return slapd.asAdministrator(async (client) => {
      for (const user of users) {
        await addUser(client, user);
      }
      for (const group of groupList) {
        await addGroup(client, group);
      }
    });
  }

  return {
    dnOf,
    add,
    addUser: (user) => add({ users: [user] }),
    addGroup: (group) => add({ groups: [group] }),
    removeUser: (name) => slapd.asAdministrator((client) => client.del(dnOf(name))),
    addMember: (group, member) => changeMember("add", group, member),
    removeMember: (group, member) => changeMember("delete", group, member),
    setAttribute: (name, type, values) => modify(name, "replace", type, [values].flat()),
    setPassword: (name, password) => modify(name, "replace", "userPassword", [password]),
    disableUser: (name) => modify(name, "replace", "pwdAccountLockedTime", ["000001010000Z"]),
  };
}

/**
 * Starts a real OpenLDAP on loopback. End it with `close()`; `stop()`, `start()` and `restart()` keep its data.
 *
 * - `users`: names, or `{ name, password, cn, ou, attributes }`. The default password is `<name>-password`.
 * - `groups`: `{ admins: ["alice", "other-group"] }`, or a list of `{ name, members, type, ou, attributes }`.
 * - `memberOf: false`, `globalLines`, `databaseLines` and `certificates` change the server's configuration.
 *
 * `settings`, `ldapsSettings` and `startTlsSettings` are each an `Authentication.LDAP` section of a settings file.
 * `connections()` and `operations()` count all that the server has seen, the test's own writes included.
 */
export async function startOpenLdap(options = {}) {
  const slapd = await startSlapd(options);
  const editor = createEditor(slapd);
  try {
    await slapd.asAdministrator(addSkeleton);
    await editor.add(options);
  } catch (error) {
    await slapd.close();
    throw error;
  }
  const settings = {
    Host: "127.0.0.1",
    Port: slapd.port,
    QueryUserDn: queryUser.dn,
    QueryUserPassword: queryUser.password,
    SearchBase: `ou=people,${suffix}`,
    SearchFilter: "uid={0}",
  };
  const CaFile = slapd.certificates.caFile;
  const count = (pattern) => slapd.log().match(pattern)?.length ?? 0;
  return {
    ...slapd,
    ...editor,
    suffix,
    passwordOf,
    settings,
    ldapsSettings: { ...settings, Port: slapd.securePort, UseLDAPS: true, CaFile },
    startTlsSettings: { ...settings, UseStartTLS: true, CaFile },
    get pid() {
      return slapd.pid();
    },
    connections: () => count(/ ACCEPT from /g),
    operations: () => count(/ (SRCH base=|BIND dn=.* method=)/g),
    async restart() {
      await slapd.stop();
      await slapd.start();
    },
  };
}
