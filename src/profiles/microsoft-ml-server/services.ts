import type { Resource } from "../../policy/need.ts";
import type { Backend, Held } from "../contract.ts";
import { requiredTextAt, textAt, unreadableReply } from "../replies.ts";

/** Asks the node for every version of a service, with the publisher that it has on record for each. */
export async function inspectService({ name }: Resource, backend: Backend): Promise<Held[]> {
  const { status, json } = await backend.ask("GET", `/services/${encodeURIComponent(name)}`);
  if (status === 404) {
    return [];
  }
  if (status !== 200 || !Array.isArray(json)) {
    throw unreadableReply(`the versions of ${name} (status ${status})`);
  }
  return json.map((service) => ({
    name: textAt(service, "name") ?? name,
    version: requiredTextAt(service, "version", `the versions of ${name}`),
    publisher: textAt(service, "versionPublishedBy"),
  }));
}
