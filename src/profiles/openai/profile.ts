import type { ProfileDefinition, RouteHooks, Site } from "../contract.ts";
import type { WrittenRouteRow } from "../route-table.ts";
import { loadNeeds } from "./adapters.ts";
import { createCatalogues } from "./catalogue.ts";
import { openAiErrorBody } from "./error-body.ts";
import { createResolve, inferenceNeeds, onModels } from "./inference.ts";
import { filterModels, listNeeds } from "./listing.ts";
import { routerModeRoutes } from "./router-mode.ts";
import { mayStoreResponses, storedResponseNeeds } from "./stored-responses.ts";

type Row = WrittenRouteRow & RouteHooks;

const inferencePaths = [
  ...[
    ...["/chat/completions", "/chat/completions/input_tokens", "/completions", "/responses", "/responses/input_tokens"],
    ...["/embeddings", "/rerank", "/reranking", "/score", "/audio/transcriptions"],
  ].flatMap((path) => [path, `/v1${path}`]),
  ...["/v1/messages", "/v1/messages/count_tokens", "/tokenize", "/detokenize"],
  // vLLM
  ...["/v1/chat/completions/batch", "/v1/audio/translations", "/v2/embed", "/v2/rerank", "/pooling", "/classify"],
  "/invocations",
  // llama.cpp
  ...["/completion", "/embedding", "/infill", "/apply-template", "/v1/systemone"],
];

/** These show or change the state of the whole server, other callers' prompts included. */
const configurationPaths = {
  GET: ["/metrics", "/load", "/props", "/slots", "/lora-adapters", "/models/sse"],
  POST: ["/props", "/slots/{slot}", "/lora-adapters", "/pause", "/resume", "/sleep", "/wake_up", "/reset_prefix_cache"],
};

/** The routes of vLLM and llama.cpp, which other OpenAI-compatible servers share in part. */
export function openAi(site: Site): ProfileDefinition {
  const catalogues = createCatalogues(site);
  const resolve = createResolve(catalogues, site);
  const inference: RouteHooks = { needs: (need, request, backend) => inferenceNeeds(resolve, need, request, backend) };
  const responses: RouteHooks = {
    needs: async (need, request, backend) => [
      ...(await inferenceNeeds(resolve, need, request, backend)),
      ...(await storedResponseNeeds(request)),
    ],
  };
  const listing: RouteHooks = { needs: listNeeds, rewrite: (reply, viewer) => filterModels(reply, viewer, site) };

  return {
    table: {
      Name: "openai",
      // Both servers compare exactly, but a name may also be a file's or a repository's.
      Names: "Uncertain",
      Paths: { EncodedSlashInNames: true },
      Probe: { Path: "/v1/models", Field: "data" },
      Routes: [
        ...["/health", "/v1/health", "/version"].map((Path): Row => ({ Method: "GET", Path, Operation: "public" })),
        { Method: ["GET", "POST"], Path: "/ping", Operation: "public" },

        { Method: "GET", Path: "/v1/models", Operation: "list", ...listing },
        { Method: "GET", Path: "/models", Operation: "list", ...listing },
        {
          Method: "GET",
          Path: "/v1/models/{name*}",
          Operation: "list",
          needs: async (need, _request, backend) => onModels(need, await resolve(need.resource?.name, backend)),
        },
        ...inferencePaths.map(
          (Path): Row => ({
            Method: "POST",
            Path,
            Operation: "consume",
            ...(mayStoreResponses(Path) ? responses : inference),
          }),
        ),

        {
          Method: "POST",
          Path: "/v1/load_lora_adapter",
          Operation: "publish",
          Name: "body.lora_name",
          needs: loadNeeds(catalogues, "lora_path"),
        },
        {
          Method: "POST",
          Path: "/adapters",
          Operation: "publish",
          Name: "body.name",
          needs: loadNeeds(catalogues, "src"),
        },
        { Method: "POST", Path: "/v1/unload_lora_adapter", Operation: "delete", Name: "body.lora_name" },
        { Method: "DELETE", Path: "/adapters/{name}", Operation: "delete" },
        ...routerModeRoutes(catalogues),

        ...Object.entries(configurationPaths).flatMap(([Method, paths]) =>
          paths.map((Path): Row => ({ Method, Path, Operation: "configure" })),
        ),
      ],
    },
    errorBody: openAiErrorBody,
    // One is another way to name an adapter, one ends whoever's stream has that id, and one is a caller's credential.
    droppedHeaders: ["x-amzn-sagemaker-adapter-alias", "x-conversation-id", "x-api-key"],
    async inspect(_resource, backend) {
      const { models } = await catalogues.fresh(backend);
      return models.flatMap(({ spellings }) => spellings.map((name) => ({ name })));
    },
    async inventory(backend) {
      const { models } = await catalogues.fresh(backend);
      return [...new Set(models.map(({ name }) => name))].map((name) => ({ kind: "models", name }));
    },
  };
}
