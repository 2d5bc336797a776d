import { Attribute, Change } from "ldapts";

/** The root of the test domain. */
export const suffix = "DC=example,DC=test";

/** The password of a user who was given no other. */
export const passwordOf = (name) => `${name}-password`;

const groupTypes = { security: "-2147483646", distribution: "2" };
const escapeValue = (value) => value.replace(/[,+"\\<>;=]/g, "\\$&");

async function addEntry(client, dn, values) {
  const given = Object.entries(values).filter(([, value]) => value !== undefined && value.length > 0);
  await client.add(
    dn,
    given.map(([type, value]) => new Attribute({ type, values: [value].flat() })),
  );
}

/** The writes that tests make in a domain. Of two entries with one name, the later is meant. */
export function createEditor(asAdministrator) {
  const dnByName = new Map([
    ["domain", suffix],
    ["Domain Users", `CN=Domain Users,CN=Users,${suffix}`],
  ]);
  const dnOf = (name) => dnByName.get(name) ?? `CN=${escapeValue(name)},OU=groups,${suffix}`;

  async function addUser(client, user) {
    const {
      name,
      password = passwordOf(name),
      cn = name,
      ou = "people",
      attributes,
    } = user.name ? user : { name: user };
    const dn = `CN=${escapeValue(cn)},OU=${ou},${suffix}`;
    await addEntry(client, dn, {
      objectClass: "user",
      sAMAccountName: name,
      userPrincipalName: `${name}@example.test`,
      userAccountControl: "512",
      unicodePwd: Buffer.from(`"${password}"`, "utf16le"),
      ...attributes,
    });
    dnByName.set(name, dn);
  }

  async function addGroup(client, { name, members = [], type = "security", ou = "groups", attributes }) {
    const dn = `CN=${escapeValue(name)},OU=${ou},${suffix}`;
    // An account name is unique in the domain and allows few signs. Samba makes one up where there is none.
    const sAMAccountName = /^[\w -]+$/.test(name) && !dnByName.has(name) ? name : undefined;
    const member = members.map(dnOf);
    await addEntry(client, dn, {
      objectClass: "group",
      groupType: groupTypes[type],
      sAMAccountName,
      member,
      ...attributes,
    });
    dnByName.set(name, dn);
  }

  function modify(name, operation, type, values) {
    const change = new Change({ operation, modification: new Attribute({ type, values }) });
    return asAdministrator((client) => client.modify(dnOf(name), change));
  }

  const setAttribute = (name, type, values) => modify(name, "replace", type, [values].flat());

  function add({ users = [], groups = [] }) {
    const groupList = Array.isArray(groups)
      ? groups
      : Object.entries(groups).map(([name, members]) => ({ name, members }));
    return asAdministrator(async (client) => {
      for (const user of users) {
        await addUser(client, user);
      }
      for (const group of groupList) {
        await addGroup(client, group);
      }
    });
  }

  async function addSkeleton() {
    // Turns the rules on password complexity off.
    await setAttribute("domain", "pwdProperties", "0");
    await asAdministrator(async (client) => {
      for (const ou of ["people", "groups", "partners"]) {
        await addEntry(client, `OU=${ou},${suffix}`, { objectClass: "organizationalUnit" });
      }
      await addUser(client, "query");
    });
  }

  return {
    dnOf,
    add,
    addSkeleton,
    setAttribute,
    addUser: (user) => add({ users: [user] }),
    addGroup: (group) => add({ groups: [group] }),
    addMember: (group, member) => modify(group, "add", "member", [dnOf(member)]),
    removeMember: (group, member) => modify(group, "delete", "member", [dnOf(member)]),
    disableUser: (name) => setAttribute(name, "userAccountControl", "514"),
    /** Sets the account's end, which the directory counts in tenths of a microsecond since 1601. */
    expireUser: (name, time) => setAttribute(name, "accountExpires", `${time - Date.UTC(1601, 0, 1)}0000`),
  };
}
