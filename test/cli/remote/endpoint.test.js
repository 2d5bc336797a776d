import { expect, it } from "vitest";
import { chooseEndpoint, clearTextWarning } from "../../../src/cli/remote/endpoint.ts";

const saved = { url: "https://saved.test", caFile: "/saved.pem" };

it("takes the address from the flag, the variable, the saved sign-in or the default, in that order", () => {
  const environment = { ROLEGATE_URL: "https://variable.test" };
  expect(chooseEndpoint({ url: "https://FLAG.test:443/api/v1/" }, environment, saved).url).toBe("https://flag.test");
  expect(chooseEndpoint({}, environment, saved)).toEqual({ url: "https://variable.test", caFile: undefined });
  expect(chooseEndpoint({}, {}, saved)).toEqual(saved);
  expect(chooseEndpoint({}, {}).url).toBe("http://127.0.0.1:9090");
});

it.each(["", "host:9090", "https://alice:secret@host.test", "https://host.test/?a"])(
  "refuses the address %j",
  (url) => {
    expect(() => chooseEndpoint({ url }, {})).toThrow("--url: give the address of the admin port");
  },
);

it("warns only of plain HTTP off loopback", () => {
  const urls = ["http://host.test", "https://host.test", "http://localhost:1", "http://[::1]", "http://127.0.0.1.test"];
  expect(urls.filter(clearTextWarning)).toEqual(["http://host.test", "http://127.0.0.1.test"]);
});
