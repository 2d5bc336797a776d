import { type Family, underBothPrefixes } from "./family.ts";

/** What a client or a probe asks before anything else. MLflow's own login leaves these open too. */
export const server: Family = {
  routes: [
    { Method: "GET", Path: "/health", Operation: "public" },
    { Method: "GET", Path: "/version", Operation: "public" },
    ...underBothPrefixes([{ Method: "GET", Path: "/3.0/mlflow/server-info", Operation: "public" }]),
  ],
};
