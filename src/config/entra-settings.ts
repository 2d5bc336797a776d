import { z } from "zod";
import { protectedUrl, secret, text } from "./fields.ts";
import { withTraits } from "./traits.ts";

const entra = z.object({
  Enabled: z.boolean().default(true),
  Authority: protectedUrl,
  Audience: z.union([text, z.array(text).min(1)]).transform((audience) => [audience].flat()),
  Key: secret.optional(),
  GraphUrl: protectedUrl.optional(),
});

/** The `Authentication.AzureActiveDirectory` section. */
export const entraSchema = withTraits(entra, { switchable: true, emptyIsUnset: true, ignored: ["ClientId"] });
