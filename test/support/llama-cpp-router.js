import { sendJson, startBackend } from "./backend.js";

/** A stand-in for llama.cpp's router, whose downloads succeed at once. The real one would need a model hub. */
export function startDownloadingRouter() {
  const models = new Set();
  return startBackend(({ method, url, body }, response) => {
    if (method === "GET") {
      const data = [...models].map((id) => ({ id, aliases: [], owned_by: "llamacpp", status: { value: "unloaded" } }));
      return sendJson(response, 200, { object: "list", data });
    }
    if (method === "DELETE") {
      return sendJson(response, models.delete(new URLSearchParams(url.split("?")[1]).get("model")) ? 200 : 500, {});
    }
    const { model } = JSON.parse(body);
    const isDownload = url === "/models";
    if (models.has(model) === isDownload) {
      return sendJson(response, 400, { error: { message: isDownload ? "already exists" : "not found" } });
    }
    models.add(model);
    sendJson(response, 200, { success: true });
  });
}
