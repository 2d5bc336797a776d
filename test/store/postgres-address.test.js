import { expect, it } from "vitest";
import { parsePostgresUrl } from "../../src/store/postgres-address.ts";

it("decodes the parts of a URL", () => {
  expect(parsePostgresUrl("postgresql://a%40b:p%2Fw@[::1]:6543/my%20db")).toMatchObject({
    host: "::1",
    port: 6543,
    user: "a@b",
    password: "p/w",
    database: "my db",
    ssl: false,
  });
});

it("wants verified TLS off this machine, unless told otherwise", () => {
  const { ssl } = parsePostgresUrl("postgres://u@db.example.test/d");
  expect(ssl).toEqual({ host: "db.example.test" });
  expect(parsePostgresUrl("postgres://u@db.example.test/d?sslmode=disable").ssl).toBe(false);
});

it.each([
  ["postgres://u:12/hunter2@h/d", /percent-encoded/],
  ["postgres://u:12?hunter2@h/d", /percent-encoded/],
  ["postgres://u:12#hunter2@h/d", /percent-encoded/],
  ["postgres://u:hunter2/x@h/d", /percent-encoded/],
  ["postgres://u:hunter2%@h/d", /percent-encoded/],
  ["postgres://u:hunter2@one,two/d", /one host/],
  ["postgres://u:hunter2@h", /DATABASE/],
  ["postgres://u@h/d?hunter2", /unknown parameter/],
  ["postgres://u:hunter2@h/d?sslmode=prefer", /never falls back/],
  ["postgres://u:hunter2@h/d?sslmode=verify-ca", /CaFile/],
])("refuses %s without repeating the password", (url, message) => {
  expect(() => parsePostgresUrl(url)).toThrow(message);
  expect(() => parsePostgresUrl(url)).not.toThrow(/hunter2/);
});
