import fc from "fast-check";
import { expect, it } from "vitest";
import { decodeChanges, encodeChanges } from "../../src/store/postgres-notices.ts";

it("covers every key with payloads that PostgreSQL takes", () => {
  const key = fc
    .tuple(fc.string({ unit: "binary" }), fc.constantFrom(1, 1, 1, 20, 60))
    .map(([text, times]) => text.repeat(times));
  const property = fc.property(fc.array(key, { minLength: 1, maxLength: 200, size: "max" }), (keys) => {
    const payloads = encodeChanges(new Map([["topic", new Set(keys)]]));
    expect(payloads.filter((payload) => Buffer.byteLength(payload) >= 8000 || payload.includes("\0"))).toEqual([]);
    const heard = payloads.flatMap((payload) => [...decodeChanges(payload).get("topic")]);
    expect(new Set(heard)).toEqual(new Set(keys));
  });
  fc.assert(property, { seed: 4, numRuns: 30 });
});

it("has everything reloaded for a key that fits in no payload", () => {
  expect(encodeChanges(new Map([["topic", new Set(["é".repeat(4000)])]])).map(decodeChanges)).toEqual(["everything"]);
});

it.each(["", "{}", "[]", "[1]", '["topic",null]'])("has everything reloaded for the payload %j", (payload) => {
  expect(decodeChanges(payload)).toBe("everything");
});
