import { expect } from "vitest";

const accessTables = ["assignments", "workspaces", "custom_roles"];

/** Awaits a reply of the admin API that must be a success, and gives its JSON. */
export async function done(pending) {
  const reply = await pending;
  expect(reply.status, reply.text).toBeLessThan(300);
  return reply.json;
}

/** Every row of some tables of a store. */
export function rowsOf(store, tables = accessTables) {
  return store.read((queries) => Promise.all(tables.map((table) => queries.selectFrom(table).selectAll().execute())));
}

/** Checks that `call` is refused with this status and message, is audited, and leaves the store as it was. */
export async function expectRefusal(app, call, status, message) {
  const before = await rowsOf(app.store);
  const reply = await call();
  expect(reply.json).toEqual({ reason: reply.reason, message: expect.stringMatching(message) });
  expect(reply.status).toBe(status);
  expect(await rowsOf(app.store)).toEqual(before);
  expect(app.audit().at(-1)).toMatchObject({ requestId: reply.headers["x-request-id"], reason: reply.reason, status });
}

/** Puts a resource on record in a workspace, unknown to the mirrors. */
export function recordResource({ store, backendName: backend }, name, workspace) {
  const row = { backend, family: `services/${name}`, kind: "services", name, version: "", workspace };
  return store.write([], (transaction) => transaction.insertInto("resources").values(row).execute());
}
