import type { ProfileDefinition } from "./contract.ts";
import { microsoftMlServer } from "./microsoft-ml-server/profile.ts";
import { openInference } from "./open-inference/profile.ts";

/** The profiles that `Backend.Profile` can name. */
export const builtInProfiles: readonly ProfileDefinition[] = [microsoftMlServer, openInference];
