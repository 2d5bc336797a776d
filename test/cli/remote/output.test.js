import { expect, it } from "vitest";
import { table } from "../../../src/cli/remote/output.ts";

const columns = { Name: (name) => name, Active: () => true };

it("lines columns up by their width on screen", () => {
  expect(table(["田中太郎", "bo", ""], columns)).toEqual([
    "NAME      ACTIVE",
    "田中太郎  yes",
    "bo        yes",
    "-         yes",
  ]);
});

it("spells out escapes, line breaks and changes of direction", () => {
  expect(table(["\u001b[2J\u009b\n\u202e"], columns)[1]).toBe("\\u001b[2J\\u009b\\u000a\\u202e  yes");
});
