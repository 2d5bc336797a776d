import type { ProfileDefinition, RequestNeed } from "../contract.ts";
import { inspectService } from "./services.ts";

const service = "/services/{name}/{version}";
const realtimeService = "/realtime-services/{name}/{version}";
const api = "/api/{name}/{version}";
const session = "/sessions/{id}";
const remote = { Operation: "use", Action: "computes/applicationaccess/action" } as const;

function withAssignedVersion(need: RequestNeed): RequestNeed[] {
  return [{ ...need, assignsVersion: true }];
}

/** The web node of Microsoft Machine Learning Server 9.2 to 9.4, and of R Server 9.1. */
export const microsoftMlServer: ProfileDefinition = {
  table: {
    Name: "microsoft-ml-server",
    Kind: "services",
    // The node's database may be SQL Server, which usually ignores case, or PostgreSQL or SQLite, which do not.
    Names: "Uncertain",
    Paths: { IgnoreCase: true, IgnoreTrailingSlash: true },
    Routes: [
      { Method: "POST", Path: "/login", Operation: "public" },
      { Method: ["POST", "DELETE"], Path: "/login/refreshToken", Operation: "public" },

      { Method: "GET", Path: "/services", Operation: "list", List: { Name: "name", Version: "version" } },
      { Method: "GET", Path: "/services/{name}", Operation: "list" },
      { Method: "GET", Path: service, Operation: "list" },
      { Method: "POST", Path: "/services/{name}", Operation: "publish", needs: withAssignedVersion },
      { Method: "POST", Path: service, Operation: "publish" },
      { Method: "PATCH", Path: service, Operation: "update" },
      { Method: "DELETE", Path: service, Operation: "delete" },
      { Method: "POST", Path: "/realtime-services/{name}", Operation: "publish", needs: withAssignedVersion },
      { Method: "POST", Path: realtimeService, Operation: "publish" },
      { Method: "PATCH", Path: realtimeService, Operation: "update" },
      { Method: "GET", Path: `${service}/pool`, Operation: "list" },
      // Deleting a pool changes its service, and leaves the service's record in place.
      { Method: ["POST", "DELETE"], Path: `${service}/pool`, Operation: "update" },

      { Method: "GET", Path: `${api}/swagger.json`, Operation: "list" },
      { Method: "POST", Path: api, Operation: "consume" },
      { Method: ["GET", "POST"], Path: `${api}/batch`, Operation: "consume" },
      { Method: ["GET", "DELETE"], Path: `${api}/batch/{execution}`, Operation: "consume" },
      { Method: "GET", Path: `${api}/batch/{execution}/{index}/files`, Operation: "consume" },
      { Method: "GET", Path: `${api}/batch/{execution}/{index}/files/{file}`, Operation: "consume" },

      { Method: ["GET", "POST"], Path: "/sessions", ...remote },
      { Method: "DELETE", Path: session, ...remote },
      { Method: "DELETE", Path: `${session}/force`, ...remote },
      { Method: "POST", Path: `${session}/cancel`, ...remote },
      { Method: "POST", Path: `${session}/execute`, ...remote },
      { Method: "GET", Path: `${session}/console-output`, ...remote },
      { Method: "GET", Path: `${session}/history`, ...remote },
      { Method: ["GET", "POST"], Path: `${session}/files`, ...remote },
      { Method: ["GET", "DELETE"], Path: `${session}/files/{file}`, ...remote },
      { Method: "GET", Path: `${session}/workspace`, ...remote },
      { Method: ["GET", "POST", "DELETE"], Path: `${session}/workspace/{object}`, ...remote },
      { Method: "POST", Path: `${session}/snapshot`, ...remote },
      { Method: "POST", Path: `${session}/loadsnapshot/{snapshot}`, ...remote },
      { Method: "GET", Path: "/snapshots", ...remote },
      { Method: ["GET", "DELETE"], Path: "/snapshots/{snapshot}", ...remote },

      { Method: "GET", Path: "/status", Operation: "use" },
      { Method: ["GET", "POST", "PUT", "DELETE"], Path: "/computenodes", Operation: "configure" },
    ],
  },
  actions: {
    list: "services/read",
    consume: "services/aks/score/action",
    publish: "services/aks/write",
    update: "services/aks/write",
    delete: "services/aks/delete",
  },
  errorBody: (refusal) => ({ message: refusal.message, link: "", exceptionType: refusal.reason }),
  inspect: inspectService,
  vouches: true,
};
