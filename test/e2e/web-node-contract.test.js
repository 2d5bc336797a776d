import { startWebNode } from "../../src/demo/web-node/web-node.ts";
import { linearModel } from "../support/guarded-node.js";
import { profileContract } from "./profile-contract.js";

profileContract("microsoft-ml-server, on the stand-in node", async () => {
  const node = await startWebNode({});
  return {
    Backend: { Url: node.url, Profile: "microsoft-ml-server" },
    publish: (name) => ({ method: "POST", path: `/services/${name}/v1`, body: linearModel }),
    read: (name) => ({ method: "GET", path: `/services/${name}/v1` }),
    consume: (name) => ({ method: "POST", path: `/api/${name}/v1`, body: { x: 1 } }),
    update: (name) => ({ method: "PATCH", path: `/services/${name}/v1`, body: { description: "changed" } }),
    remove: (name) => ({ method: "DELETE", path: `/services/${name}/v1` }),
    list: { method: "GET", path: "/services" },
    namesIn: (services) => services.map(({ name }) => name),
    stop: node.close,
  };
});
