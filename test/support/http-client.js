import { request as plainRequest } from "node:http";
import { request as secureRequest } from "node:https";

/** The `Authorization` value of a name and password. */
export function basic(name, password) {
  return `Basic ${Buffer.from(`${name}:${password}`).toString("base64")}`;
}

/**
 * Sends one request with its path exactly as written, which `fetch` would tidy. `as` is the `Authorization` value.
 * A `body` that is not a string or a Buffer is sent as JSON. `reason` in the result is `X-Rolegate-Reason`.
 */
export function send(url, method, path, { as, body, headers = {}, ca, signal } = {}) {
  const isJson = body !== undefined && typeof body !== "string" && !Buffer.isBuffer(body);
  const bytes = isJson ? JSON.stringify(body) : body;
  const isChunked = "transfer-encoding" in headers;
  const allHeaders = {
    ...(as && { authorization: as }),
    ...(isJson && { "content-type": "application/json" }),
    ...(bytes !== undefined && !isChunked && { "content-length": Buffer.byteLength(bytes) }),
    ...headers,
  };
  const request = url.startsWith("https:") ? secureRequest : plainRequest;
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, path, headers: allHeaders, ca, signal }, (reply) =>
      reply.toArray().then((chunks) => resolve(resultOf(reply, Buffer.concat(chunks))), reject),
    );
    outgoing.on("error", reject).end(bytes);
  });
}

function resultOf({ statusCode, headers }, bytes) {
  const text = bytes.toString();
  let json;
  try {
    json = JSON.parse(text);
  } catch {
    json = undefined;
  }
  return { status: statusCode, reason: headers["x-rolegate-reason"], headers, bytes, text, json };
}
