import { type Resource, workspaceAction } from "../../policy/need.ts";
import type { Backend, Held, ProfileRequest, RequestNeed } from "../contract.ts";
import { readJsonBody } from "../json-body.ts";
import { requiredTextAt, textAt, unreadableReply } from "../replies.ts";

/** Asks whether a model is loaded. One that only lies in the repository is free to be published. */
export async function inspectModel({ name }: Resource, backend: Backend): Promise<Held[]> {
  const metadata = await backend.ask("GET", `/v2/models/${encodeURIComponent(name)}`);
  if (metadata.status === 200) {
    return [{ name }];
  }
  // Triton answers 400 for a model that it does not serve.
  if (metadata.status !== 404 && metadata.status !== 400) {
    throw unreadableReply(`whether ${name} is loaded (status ${metadata.status})`);
  }
  // A model that is still loading has no metadata yet.
  return loadedModels(backend);
}

/** The models that the repository's index shows as loaded. KServe has no index, and so shows none. */
export async function loadedModels(backend: Backend): Promise<Held[]> {
  const index = await backend.ask("POST", "/v2/repository/index", {});
  if (index.status === 404 || index.status === 405) {
    return [];
  }
  if (index.status !== 200 || !Array.isArray(index.json)) {
    throw unreadableReply(`its repository (status ${index.status})`);
  }
  return index.json
    .filter((model) => /^(READY|LOADING|UNLOADING)$/.test(textAt(model, "state") ?? ""))
    .map((model) => ({ name: requiredTextAt(model, "name", "its repository") }));
}

/** Triton's `unload_dependents` also unloads models that the request does not name, so it takes `configure`. */
export async function unloadNeeds(need: RequestNeed, request: ProfileRequest): Promise<RequestNeed[]> {
  const parameters = (await readJsonBody(request)).get("parameters");
  if (parameters === undefined) {
    return [need];
  }
  // Triton's own client always sends the parameter, as false. Matching the text leaves no room for a second copy.
  const text = (await request.body()).toString();
  const isHarmless = /^\s*\{\s*"parameters"\s*:\s*\{\s*("unload_dependents"\s*:\s*false\s*)?\}\s*\}\s*$/.test(text);
  return isHarmless ? [need] : [need, { operation: "configure", action: workspaceAction("computes/delete") }];
}
