import { sendJson, startBackend } from "./backend.js";

/**
 * A recording stand-in for vLLM with run-time LoRA loading. Its answers name the model that ran, and it waits for
 * `pause()` after each token.
 */
export async function startVllm(base) {
  const adapters = new Map();
  const fail = (response, code, message) => sendJson(response, code, { error: { message, code } });

  async function complete(name, stream, response) {
    const model = name || base;
    if (model !== base && !adapters.has(model)) {
      return fail(response, 404, `No model ${model}`);
    }
    if (!stream) {
      return sendJson(response, 200, { model, text: model });
    }
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (const content of ["one", "two", "three"]) {
      response.write(`data: ${JSON.stringify({ model, choices: [{ delta: { content } }] })}\n\n`);
      await vllm.pause();
    }
    response.end("data: [DONE]\n\n");
  }

  function load(name, path, replaces, response) {
    if (adapters.has(name) && !replaces) {
      return fail(response, 400, "Already loaded");
    }
    adapters.set(name, path);
    response.end("Success");
  }

  const unload = (name, response) => (adapters.delete(name) ? response.end("Success") : fail(response, 404, "Unknown"));

  const vllm = await startBackend(async ({ method, url, headers, body }, response) => {
    if (url === "/v1/audio/transcriptions") {
      const form = await new Response(body, { headers: { "content-type": headers["content-type"] } }).formData();
      return complete(form.get("model"), false, response);
    }
    const json = body.length === 0 ? {} : JSON.parse(body);
    const loaded = [...adapters].map(([id, root]) => ({ id, root, parent: base }));
    switch (`${method} ${url}`) {
      case "GET /v1/models": {
        const cards = [{ id: base, root: "/weights", parent: null }, ...loaded];
        return sendJson(response, 200, { object: "list", data: cards.map((card) => ({ ...card, owned_by: "vllm" })) });
      }
      case "POST /v1/chat/completions":
        return complete(json.model, json.stream, response);
      case "POST /invocations":
        return complete(headers["x-amzn-sagemaker-adapter-identifier"] ?? json.model, json.stream, response);
      case "POST /v1/load_lora_adapter":
        return load(json.lora_name, json.lora_path, json.load_inplace, response);
      case "POST /adapters":
        return load(json.name, json.src, false, response);
      case "POST /v1/unload_lora_adapter":
        return unload(json.lora_name, response);
      default:
        return method === "DELETE" ? unload(url.replace("/adapters/", ""), response) : fail(response, 404, "No route");
    }
  });
  return Object.assign(vllm, { pause: async () => undefined });
}
