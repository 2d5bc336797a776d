import { expect, it } from "vitest";
import { asUser, openAccounts } from "./accounts.js";

/** Two backends on one store, where bob's group is Viewer on the first and Reader on the second. */
async function openTwo() {
  const first = await openAccounts();
  const second = await openAccounts({ Backend: { Name: "other" } }, { store: first.store });
  await first.addUser("bob");
  await first.admin.post("/groups", { name: "Team", members: ["BOB"] });
  await first.admin.post("/assignments", { group: "team", role: "Viewer" });
  await second.admin.post("/assignments", { group: "team", role: "Reader" });
  const roles = () => Promise.all([first, second].map(({ rolesOf }) => rolesOf(asUser("bob"))));
  expect(await roles()).toEqual([["Viewer"], ["Reader"]]);
  return { admin: first.admin, second, roles };
}

it("a member gains and loses the group's roles on the next request", async () => {
  const { admin, roles } = await openTwo();
  expect((await admin.delete("/groups/team/members/bob")).status).toBe(204);
  expect(await roles()).toEqual([[], []]);
  expect((await admin.put("/groups/team/members/bob")).json).toEqual({ name: "Team", members: ["bob"] });
  expect(await roles()).toEqual([["Viewer"], ["Reader"]]);
});

it("a renamed group keeps its assignments on every backend, and a namesake of the old one gets none", async () => {
  const { admin, second, roles } = await openTwo();
  expect((await admin.patch("/groups/team", { name: "A/B crew" })).json.name).toBe("A/B crew");
  expect((await admin.patch("/groups/a%2Fb%20crew", { name: "a/b CREW" })).status).toBe(200);
  expect(await roles()).toEqual([["Viewer"], ["Reader"]]);
  expect((await second.admin.get("/assignments?role=Reader")).json.items).toMatchObject([{ group: "a/b CREW" }]);
  await admin.post("/groups", { name: "Team", members: ["bob"] });
  await admin.delete("/groups/a%2Fb%20crew/members/bob");
  expect(await roles()).toEqual([[], []]);
});

it("a deleted group takes its assignments along, on every backend", async () => {
  const { admin, roles } = await openTwo();
  expect((await admin.delete("/groups/team")).status).toBe(204);
  expect(await roles()).toEqual([[], []]);
  expect((await admin.post("/groups", { name: "Team", members: ["bob"] })).status).toBe(201);
  expect(await roles()).toEqual([[], []]);
});

it("a name that is taken, or a member who cannot be one, changes nothing", async () => {
  const { admin } = await openAccounts();
  await admin.post("/groups", { name: "one" });
  await admin.post("/groups", { name: "two" });
  const replies = await Promise.all([
    admin.post("/groups", { name: "ONE" }),
    admin.patch("/groups/two", { name: "One" }),
    admin.post("/groups", { name: "three", members: ["nobody"] }),
    admin.put("/groups/one/members/admin"),
    admin.delete("/groups/three"),
  ]);
  expect(replies.map(({ status }) => status)).toEqual([409, 409, 404, 400, 404]);
  expect((await admin.get("/groups")).json.items.map(({ name }) => name)).toEqual(["one", "two"]);
});
