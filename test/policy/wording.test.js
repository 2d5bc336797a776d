import { expect, it } from "vitest";
import { explainFinding } from "../../src/policy/wording.ts";

it.each(["role_too_low", "outside_scope"])(
  "an unlisted route (%s) is no reason to ask for the Owner role",
  (reason) => {
    const message = explainFinding({ need: { operation: "unknown", action: "" }, verdict: { allowed: false, reason } });
    expect(message).toMatch(/does not list this route.*Check the path\.$/);
  },
);
