// The peer that a Node.js developer would write first: http-proxy, with jose verifying the token of each request.
import { readFileSync } from "node:fs";
import { Agent, createServer } from "node:http";
import httpProxy from "http-proxy";
import { importSPKI, jwtVerify } from "jose";

const [port, target, keyFile, issuer] = process.argv.slice(2);
const key = await importSPKI(readFileSync(keyFile, "utf8"), "RS256");
const proxy = httpProxy.createProxyServer({ target, agent: new Agent({ keepAlive: true }) });

createServer(async (request, response) => {
  const token = request.headers.authorization?.slice("Bearer ".length) ?? "";
  const verified = await jwtVerify(token, key, { issuer, audience: "rolegate" }).catch(() => undefined);
  if (verified?.payload.groups.includes("app-devs")) {
    proxy.web(request, response, () => response.destroy());
  } else {
    response.writeHead(403).end();
  }
}).listen(Number(port), "127.0.0.1");
