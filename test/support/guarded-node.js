import { startWebNode } from "../../src/demo/web-node/web-node.ts";
import { relayTo, startBackend } from "./backend.js";
import { send } from "./http-client.js";
import { startRolegate } from "./rolegate.js";

/** A publish body that the embedded web node can score. */
export const linearModel = { code: JSON.stringify({ intercept: 1, coefficients: { x: 2 } }) };

/**
 * The built program before the embedded web node, with a recording window between them that tests can tamper with.
 * With `isSharedAccount` the node takes every request for one of the same account.
 */
export async function startGuardedNode(team, more = {}, { isSharedAccount = false } = {}) {
  const node = await startWebNode({});
  const account = isSharedAccount ? { "x-forwarded-user": "service-account" } : {};
  const relay = (seen, response) => relayTo(node.url)({ ...seen, headers: { ...seen.headers, ...account } }, response);
  const backend = await startBackend(relay);
  const settings = { ...team.settings, ...more, Backend: { Url: backend.url, ...more.Backend } };
  const site = {
    node,
    backend,
    rolegate: await startRolegate(settings),
    call: (as, method, path, body) => site.rolegate.send(method, path, { as, body }),
    publish: (as, path) => site.call(as, "POST", `/services/${path}`, linearModel),
    update: (as, path) => site.call(as, "PATCH", `/services/${path}`, { description: "changed" }),
    remove: (as, path) => site.call(as, "DELETE", `/services/${path}`),
    /** Publishes straight on the node, as someone did before Rolegate was there. */
    publishBehind: (path, publisher = "long-gone") =>
      send(node.url, "POST", `/services/${path}`, { body: linearModel, headers: { "x-forwarded-user": publisher } }),
    /** The requests other than GETs that have reached the backend since the last call. */
    changesSeen: () => backend.take().filter((request) => !request.startsWith("GET ")),
    behaveWell() {
      backend.answer = relay;
    },
    async restart(signal, changed = {}) {
      await site.rolegate.stop(signal);
      site.rolegate = await startRolegate({ ...settings, ...changed }, { folder: site.rolegate.folder });
    },
    async stop() {
      await site.rolegate.stop();
      await Promise.all([backend.stop(), node.close()]);
    },
  };
  return site;
}
