import type { ProfileRequest, RequestNeed } from "../contract.ts";
import { wholeServer } from "./experiment-needs.ts";
import type { Family } from "./family.ts";
import { queryFields } from "./request-fields.ts";

const forAnyRole = {
  Operation: "use",
  needs: (need: RequestNeed): RequestNeed[] => [{ ...need, isForAnyRole: true }],
} as const;

/** The table of runs asks for the gateway's endpoints each time that it opens, and shows an error if it is refused. */
function gatewayNeeds(need: RequestNeed, { query }: ProfileRequest): RequestNeed[] {
  return queryFields(query).text("gateway_path") === "api/2.0/endpoints/" ? forAnyRole.needs(need) : [wholeServer];
}

/** The files of MLflow's web page, and what it asks that concerns no resource. */
export const webPage: Family = {
  routes: [
    { Method: "GET", Path: "/", ...forAnyRole },
    { Method: "GET", Path: "/static-files/{file*}", ...forAnyRole },
    { Method: "GET", Path: "/build/{file*}", ...forAnyRole },
    { Method: ["GET", "POST"], Path: "/ajax-api/3.0/mlflow/ui-telemetry", ...forAnyRole },
    { Method: "GET", Path: "/ajax-api/2.0/mlflow/gateway-proxy", Operation: "use", needs: gatewayNeeds },
  ],
};
