import { onTestFinished } from "vitest";
import { startWebNode } from "../../src/demo/web-node/web-node.ts";

/** The code of a service that computes 1 + 2x. */
export const LINEAR = JSON.stringify({ intercept: 1, coefficients: { x: 2 } });

/** A function that calls the node with these headers. A plain object or array is sent as JSON. */
export function clientOf(url, headers = {}) {
  return async (method, path, body) => {
    const isJson = Array.isArray(body) || body?.constructor === Object;
    const sent = isJson ? JSON.stringify(body) : body;
    const response = await fetch(url + path, { method, headers, body: sent, duplex: "half" });
    const bytes = Buffer.from(await response.arrayBuffer());
    const repliedJson = response.headers.get("content-type")?.startsWith("application/json");
    return { status: response.status, body: repliedJson ? JSON.parse(bytes) : bytes.toString(), bytes };
  };
}

/** Starts a node that lasts for the current test. */
export async function nodeForTest(options) {
  const { url, close } = await startWebNode(options);
  onTestFinished(close);
  return { url, call: clientOf(url) };
}

/** A multipart body. */
export function formOf(fields) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) {
    form.set(name, value);
  }
  return form;
}
