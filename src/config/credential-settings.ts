import { z } from "zod";
import { rule, secret } from "./fields.ts";

/** What Rolegate shows the backend in place of the caller's credential. */
export type BackendCredential = { Type: "None" } | { Type: "Header"; Name: string; Value: string };

const headerName = z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, "must be a header name, such as X-Api-Key.");
const headerValue = secret.regex(/^[\t -~]*$/, "must be one line of printable ASCII. Remove the other characters.");

/** The `Backend.Credential` section. */
export const credentialSchema = z
  .object({
    Type: z.enum(["None", "Header"]).optional(),
    Name: headerName.default("Authorization"),
    Value: headerValue.optional(),
  })
  .check(
    rule(
      ["Value", "Type"],
      ({ Type, Value }) => Type !== "Header" || Value !== undefined,
      "is needed with Type: Header. Set it or ValueFile.",
    ),
    rule(
      ["Type", "Value"],
      ({ Type, Value }) => Value === undefined || Type !== undefined,
      "is needed with Value. Set it to Header.",
    ),
  )
  .transform(({ Type, Name, Value }): BackendCredential => {
    return Type === "Header" && Value !== undefined ? { Type, Name, Value } : { Type: "None" };
  });
