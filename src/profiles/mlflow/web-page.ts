import type { RequestNeed } from "../contract.ts";
import type { Family } from "./family.ts";

const forAnyRole = {
  Operation: "use",
  needs: (need: RequestNeed): RequestNeed[] => [{ ...need, isForAnyRole: true }],
} as const;

/** The files of MLflow's web page, and what it asks that concerns no resource. */
export const webPage: Family = {
  routes: [
    { Method: "GET", Path: "/", ...forAnyRole },
    { Method: "GET", Path: "/static-files/{file*}", ...forAnyRole },
    { Method: "GET", Path: "/build/{file*}", ...forAnyRole },
    { Method: ["GET", "POST"], Path: "/ajax-api/3.0/mlflow/ui-telemetry", ...forAnyRole },
  ],
};
