import { expect, it } from "vitest";
import { filterReply } from "../../src/proxy/filter.ts";

const firstOnly = { filter: (items) => items.slice(0, 1) };
const filter = (text) =>
  filterReply({ status: 200, headers: { etag: "all" }, body: Buffer.from(text) }, firstOnly, {}, "GET");

it("a filtered listing keeps long numbers, and is not cached for another caller", () => {
  const kept = '{"id":12345678901234567890,"note":"é 12345678901234567890"}';
  const { body, headers } = filter(`[${kept},{"id":2}]`);
  expect(String(body)).toBe(`[${kept}]`);
  expect(headers).toEqual({ "content-length": String(body.length), "cache-control": "private, no-store" });
});

it("HEAD on a filtered listing does not tell the length of the whole one", () => {
  const reply = { status: 200, headers: { "content-length": "900" }, body: Buffer.alloc(0) };
  expect(filterReply(reply, firstOnly, {}, "HEAD").headers).toEqual({ "cache-control": "private, no-store" });
});

it("a listing that is not JSON is a fault, and is not passed on", () => {
  expect(() => filter("<li>secret")).toThrow("could not read the backend's reply");
});
