import { looseName } from "../../policy/caller.ts";
import { workspaceAction } from "../../policy/need.ts";
import { Fault } from "../../policy/refusal.ts";
import type { Backend, RequestNeed, RouteHooks } from "../contract.ts";
import type { WrittenRouteRow } from "../route-table.ts";
import { type Catalogues, modelsCalled } from "./catalogue.ts";
import { notServed, onModels } from "./inference.ts";

const update: RequestNeed = { operation: "update", action: workspaceAction("onlineEndpoints/write") };

function repositoryOf(name: string): string {
  return looseName(name).replace(/:[^:]*$/, "");
}

/** The routes of llama.cpp's router. A model that it lists exists, loaded or not, since any request may load it. */
export function routerModeRoutes(catalogues: Catalogues): (WrittenRouteRow & RouteHooks)[] {
  /** The router picks a repository's files by a loose match of the tag, so one tag can reach another's files. */
  async function withSiblings(need: RequestNeed, onSiblings: RequestNeed, backend: Backend): Promise<RequestNeed[]> {
    const name = need.resource?.name ?? "";
    const { models } = backend.isAbsent ? { models: [] } : await catalogues.fresh(backend);
    const siblings = models
      .map((model) => model.name)
      .filter((other) => other !== name && repositoryOf(other) === repositoryOf(name));
    return [need, ...onModels({ ...onSiblings, leavesRecord: true }, siblings)];
  }

  function downloadNeeds(need: RequestNeed, _request: unknown, backend: Backend): Promise<RequestNeed[]> {
    if (!/^[\w.-]+\/[\w.-]+:[A-Z\d_.-]+$/.test(need.resource?.name ?? "")) {
      throw new Fault(
        "bad_request",
        "The router would list this download under another name. Write OWNER/REPOSITORY:TAG, with the tag in " +
          "capitals, such as acme/chat-GGUF:Q4_K_M.",
      );
    }
    return withSiblings(need, update, backend);
  }

  async function byAnyAlias(need: RequestNeed, _request: unknown, backend: Backend): Promise<RequestNeed[]> {
    const written = need.resource?.name ?? "";
    const names = backend.isAbsent ? [written] : modelsCalled(await catalogues.fresh(backend), written);
    if (names.length === 0) {
      throw notServed(written);
    }
    return onModels(need, names);
  }

  return [
    { Method: "POST", Path: "/models", Operation: "publish", Name: "body.model", needs: downloadNeeds },
    { Method: "POST", Path: "/models/load", Operation: "update", Name: "body.model", needs: byAnyAlias },
    { Method: "POST", Path: "/models/unload", Operation: "update", Name: "body.model", needs: byAnyAlias },
    {
      Method: "DELETE",
      Path: "/models",
      Operation: "delete",
      Name: "query.model",
      needs: (need, _request, backend) => withSiblings(need, need, backend),
    },
  ];
}
