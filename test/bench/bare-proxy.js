// The floor for a proxy of Rolegate's make: node:http and undici, with a small body sent as one buffer, and no checks.
import { createServer } from "node:http";
import { Pool } from "undici";

const [port, target] = process.argv.slice(2);
const pool = new Pool(target);

createServer((request, response) => {
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    const headers = { "content-type": request.headers["content-type"] };
    pool.dispatch(
      { method: request.method, path: request.url, headers, body: Buffer.concat(chunks) },
      {
        onRequestStart: () => undefined,
        onResponseStart: (_controller, status, replyHeaders) => response.writeHead(status, replyHeaders),
        onResponseData: (_controller, chunk) => response.write(chunk),
        onResponseEnd: () => response.end(),
        onResponseError: () => response.destroy(),
      },
    );
  });
}).listen(Number(port), "127.0.0.1");
