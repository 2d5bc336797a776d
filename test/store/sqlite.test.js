import { chmodSync, copyFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, it } from "vitest";
import { openStore } from "../../src/store/store.ts";
import { eventually, scratchFolder } from "../support/loopback.js";
import { addGroups, readGroups, unavailable } from "./groups.js";

let path;
let store;

beforeEach(async () => {
  path = join(scratchFolder(), "rolegate.db");
  store = await openStore(`sqlite:${path}`, { maxStaleInMs: 2000 });
  await addGroups(store, ["a"]);
});
afterEach(() => store.close());

it("takes no change while the file is read-only, and reads on", async () => {
  chmodSync(path, 0o400);
  await expect(addGroups(store, ["b"])).rejects.toMatchObject(unavailable);
  expect(await readGroups(store)).toEqual(["a"]);
  chmodSync(path, 0o600);
  await addGroups(store, ["c"]);
  expect(await readGroups(store)).toEqual(["a", "c"]);
});

it("takes no change once the file has been replaced, and in time stops vouching for memory", async () => {
  copyFileSync(path, `${path}.new`);
  renameSync(`${path}.new`, path);
  await expect(addGroups(store, ["b"])).rejects.toMatchObject(unavailable);
  await eventually(() => store.ageInMs() > 2000);
  expect(store.requireCurrent).toThrow(/too long/);
});
