import { type Need, workspaceAction } from "../../policy/need.ts";
import type { Profile } from "../../profiles/contract.ts";

const configuring: readonly Need[] = ["read", "write", "delete"].map((verb) => ({
  operation: "configure",
  action: workspaceAction(`computes/${verb}`),
}));

/** A need for each pair of operation and Azure action that a profile's routes can ask for. Some may repeat. */
export function needsOf({ table, usualNeeds }: Profile): Need[] {
  const special = table.Routes.flatMap(({ Operation: operation, Action: written }) => {
    if (written === undefined || operation === "public") {
      return [];
    }
    return { operation, action: /^[^/]+\.[^/]+\//.test(written) ? written : workspaceAction(written) };
  });
  return [...usualNeeds, ...configuring, ...special].filter(({ operation }) => operation !== "unknown");
}
