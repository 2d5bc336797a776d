import { basic } from "./http-client.js";
import { startRolegate } from "./rolegate.js";

export const adminPassword = "the admin's own password";

/** The `Authorization` value of the local `admin`. */
export const asAdmin = basic("admin", adminPassword);

/** Settings with a local `admin` and no implicit role, under whatever `settings` add. */
export function withLocalAdmin(settings = {}) {
  return {
    ...settings,
    // Nothing listens there, which suits a test that sends no traffic.
    Backend: { Url: "http://127.0.0.1:1", ...settings.Backend },
    Authentication: { LocalAdmin: { Password: adminPassword }, ...settings.Authentication },
    Authorization: { DefaultRole: "None", ...settings.Authorization },
  };
}

/** `get`, `post`, `put`, `patch` and `delete`, each `(path, body)`, over `send(method, path, { as, body })`. */
export function clientOver(send, as) {
  const methods = ["get", "post", "put", "patch", "delete"];
  return Object.fromEntries(
    methods.map((method) => [method, (path, body) => send(method.toUpperCase(), `/api/v1${path}`, { as, body })]),
  );
}

/** The built program with a local `admin`. `admin` is that account's client, and `as(authorization)` anyone's. */
export async function startAdminApi(settings, options) {
  const rolegate = await startRolegate(withLocalAdmin(settings), options);
  const as = (authorization) => clientOver(rolegate.admin, authorization);
  return { rolegate, as, admin: as(asAdmin), stop: rolegate.stop };
}
