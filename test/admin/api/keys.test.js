import { expect, it } from "vitest";
import { stopClocks } from "../../identity/start-identity.js";
import { asUser, openAccounts, password } from "./accounts.js";

const dayInMs = 86_400_000;

it("a key is shown once, and lasts 90 days unless it says otherwise", async () => {
  const { admin, addKey, rolesOf } = await openAccounts();
  const pass = stopClocks();
  const { key, bearer, ...usual } = await addKey(admin);
  expect(key).toMatch(/^rgk_[0-9a-f]{64}$/);
  expect((await admin.get("/keys")).json.items).toEqual([usual]);
  const soon = await addKey(admin, { expiresAt: new Date(Date.now() + 1000).toISOString() });
  const never = await addKey(admin, { expiresInDays: null });
  const all = () => Promise.all([soon.bearer, bearer, never.bearer].map(rolesOf));
  expect(await all()).toEqual([["Owner"], ["Owner"], ["Owner"]]);
  pass(1000);
  expect(await all()).toEqual([401, ["Owner"], ["Owner"]]);
  pass(90 * dayInMs - 1000);
  expect(await all()).toEqual([401, 401, ["Owner"]]);
});

it("a key with a wrong expiry or scope is not made", async () => {
  const { admin } = await openAccounts();
  const bodies = [
    { expiresAt: "2020-01-01T00:00:00Z" },
    { expiresInDays: 0 },
    { expiresInDays: 1, expiresAt: "2999-01-01T00:00:00Z" },
    { scope: "/elsewhere" },
    { workspace: "Nowhere" },
    { scope: "/workspaces" },
  ];
  const replies = await Promise.all(bodies.map((body) => admin.post("/keys", { name: "ci", ...body })));
  expect(replies.map(({ status }) => status)).toEqual([400, 400, 400, 400, 404, 404]);
  expect((await admin.get("/keys")).json.total).toBe(0);
});

it("a caller gets no key where they hold no role", async () => {
  const { addUser } = await openAccounts();
  expect((await (await addUser("nick")).post("/keys", { name: "ci" })).reason).toBe("no_role");
  expect((await (await addUser("wanda")).post("/keys", { name: "ci", workspace: "Signs" })).reason).toBe(
    "outside_scope",
  );
});

it("people list and revoke their own keys, and global administrators anyone's", async () => {
  const { admin, addUser, addKey, rolesOf } = await openAccounts();
  const [ann, wanda] = [await addUser("ann"), await addUser("wanda")];
  const [anns, wandas] = [await addKey(ann), await addKey(wanda)];
  const holders = async (client, query = "") => (await client.get(`/keys${query}`)).json.items.map(({ user }) => user);
  expect([await holders(ann), await holders(ann, "?user=ANN")]).toEqual([["ann"], ["ann"]]);
  expect([await holders(admin), await holders(admin, "?user=wanda")]).toEqual([["ann", "wanda"], ["wanda"]]);
  expect((await wanda.get("/keys?user=ann")).status).toBe(403);
  expect((await wanda.delete(`/keys/${anns.id}`)).status).toBe(404);
  expect(await rolesOf(anns.bearer)).toEqual(["Editor"]);
  expect((await ann.delete(`/keys/${anns.id}`)).status).toBe(204);
  expect((await admin.delete(`/keys/${wandas.id}`)).status).toBe(204);
  expect([await rolesOf(anns.bearer), await rolesOf(wandas.bearer)]).toEqual([401, 401]);
});

it("only global administrators make keys for others, and only for active service accounts", async () => {
  const { admin, addUser, addKey, identify } = await openAccounts();
  const wanda = await addUser("wanda");
  await admin.post("/users", { name: "bot" });
  expect((await identify((await addKey(admin, { user: "bot" })).bearer)).caller.name).toBe("bot");
  const statusFor = async (client, user) => (await client.post("/keys", { name: "ci", user })).status;
  expect(await statusFor(wanda, "bot")).toBe(403);
  expect([await statusFor(admin, "wanda"), await statusFor(admin, "nobody")]).toEqual([400, 404]);
  await admin.patch("/users/bot", { active: false });
  expect(await statusFor(admin, "bot")).toBe(409);
});

it("a key follows its holder's role, and makes no other credential", async () => {
  const { admin, addUser, addKey, as, rolesOf } = await openAccounts();
  const alice = await addUser("alice");
  await admin.post("/groups", { name: "admins", members: ["alice"] });
  const { key, bearer } = await addKey(alice);
  const withKey = as(bearer);
  expect((await withKey.post("/users", { name: "bot" })).status).toBe(201);
  const attempts = await Promise.all([
    withKey.post("/keys", { name: "child" }),
    withKey.post("/keys", { name: "child", user: "bot" }),
    withKey.post("/me/password", { currentPassword: password, password: "the new one" }),
    withKey.patch("/users/bot", { password }),
    withKey.post("/users", { name: "eve", password }),
  ]);
  expect(new Set(attempts.map(({ status, reason }) => `${status} ${reason}`))).toEqual(
    new Set(["403 key_not_allowed"]),
  );
  expect((await as().post("/login", { username: "alice", password: key })).json.message).toContain("cannot log in");
  expect(await rolesOf(asUser("alice"))).toEqual(["Owner"]);
  await admin.delete("/groups/admins/members/alice");
  expect(await rolesOf(bearer)).toEqual([]);
});

it.each([{ consumeOnly: true }, { workspace: "Lights" }])(
  "admin's key with %j administers no account",
  async (body) => {
    const { admin, addKey, as } = await openAccounts();
    const { id, bearer } = await addKey(admin, body);
    const narrow = as(bearer);
    const attempts = [narrow.post("/users", { name: "bot" }), narrow.get("/keys"), narrow.delete(`/keys/${id}`)];
    expect((await Promise.all(attempts)).map(({ status }) => status)).toEqual([403, 403, 403]);
  },
);

it("a key holds on one backend, even where another shares the store", async () => {
  const { admin, addKey, store, rolesOf } = await openAccounts();
  const other = await openAccounts({ Backend: { Name: "other" } }, { store });
  const { id, bearer } = await addKey(admin);
  expect(await other.rolesOf(bearer)).toBe(401);
  expect((await other.admin.delete(`/keys/${id}`)).status).toBe(404);
  expect(await rolesOf(bearer)).toEqual(["Owner"]);
});

it("a holder has at most 100 keys, and an expired one gives up its place", async () => {
  const { admin, addKey } = await openAccounts();
  const pass = stopClocks();
  for (let days = 1; days <= 100; days += 1) {
    await addKey(admin, { expiresInDays: days });
  }
  expect((await admin.post("/keys", { name: "ci" })).status).toBe(409);
  pass(dayInMs);
  await addKey(admin);
  expect((await admin.get("/keys")).json.total).toBe(100);
});
