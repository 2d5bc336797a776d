import { statSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, it } from "vitest";
import { storeFormat } from "../../src/store/migrate.ts";
import { openStore } from "../../src/store/store.ts";
import { scratchFolder } from "../support/loopback.js";

async function newStoreFile() {
  const path = join(scratchFolder(), "new", "rolegate.db");
  await (await openStore(`sqlite:${path}`)).close();
  return path;
}

describe("a SQLite store", () => {
  it("is created in the current format, for its owner's eyes alone", async () => {
    const path = await newStoreFile();
    expect(new Sqlite(path).prepare("select version from store_format").all()).toEqual([{ version: storeFormat }]);
    expect(statSync(path).mode & 0o077).toBe(0);
  });

  it("is refused, untouched, when a newer release wrote it", async () => {
    const path = await newStoreFile();
    const file = new Sqlite(path);
    file.prepare("update store_format set version = ?").run(storeFormat + 1);
    const before = file.serialize();
    await expect(openStore(`sqlite:${path}`)).rejects.toThrow(/newer release/);
    expect(file.serialize().equals(before)).toBe(true);
  });

  it("keeps nothing of a write that fails halfway", async () => {
    const store = await openStore("sqlite::memory:");
    const write = store.write([], async (transaction) => {
      await transaction.insertInto("local_groups").values({ id: "1", name: "a", folded_name: "a" }).execute();
      throw new Error("halfway");
    });
    await expect(write).rejects.toMatchObject({ refusal: { reason: "store_unavailable" } });
    expect(await store.read((queries) => queries.selectFrom("local_groups").selectAll().execute())).toEqual([]);
  });
});
