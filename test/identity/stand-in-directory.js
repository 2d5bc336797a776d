import { Fault } from "../../src/policy/refusal.ts";

/** The state of the directory that tests put in place of LDAP, so that they can count, hold and fail its lookups. */
export const directory = {};

/** Gives the directory two users, and returns the settings that turn it on. */
export function resetDirectory() {
  const users = { alice: { password: "right", groups: ["stats"] }, bob: { password: "right", groups: [] } };
  Object.assign(directory, { users, logins: [], isDown: false, held: undefined });
  return { LDAP: {} };
}

/** Keeps answers back until the returned function is called. */
export function holdAnswers() {
  directory.held = new Promise((resolve) => {
    directory.release = resolve;
  });
  return directory.release;
}

/** Stands in for the function of this name in `src/identity/ldap/directory.ts`. */
export function createDirectory() {
  async function lookUp(name, accepts) {
    directory.logins.push(name);
    const user = structuredClone(directory.users[name]);
    await directory.held;
    if (directory.isDown) {
      throw new Fault("directory_unavailable", "The directory is down.");
    }
    if (user === undefined || !accepts(user)) {
      return undefined;
    }
    const subjects = [`user:ldap:${name}`, ...user.groups.map((group) => `group:ldap:${group}`)];
    return { id: `ldap:${user.id ?? name}`, source: "ldap", name, publisherName: name, groups: user.groups, subjects };
  }
  return {
    signIn: (name, password) => lookUp(name, (user) => user.password === password),
    findUser: (name) => lookUp(name, () => true),
    close: () => directory.release?.(),
  };
}
