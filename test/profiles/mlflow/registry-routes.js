// Written out from MLflow's API description, and not derived from the profile that they check.

const fields = { name: "churn", version: "3", new_name: "loss", source: "models:/base/1", path: "MLmodel" };
const model = { kind: "models", name: "churn" };
const version = { ...model, version: "3" };

/** Each route is `METHOD tail`, and comes under both prefixes. */
function rows(operation, action, resource, family, routes) {
  return routes.split(", ").flatMap((route) => {
    const [method, tail] = route.split(" ");
    const query = method === "GET" ? `?${new URLSearchParams(fields)}` : "";
    const body = method === "GET" ? "" : JSON.stringify(fields);
    return ["api", "ajax-api"].map((prefix) => {
      const path = `/${prefix}/2.0/mlflow/${family}/${tail}`;
      return { method, path, query, body, operation, action, resource };
    });
  });
}

const ofModels = "registered-models";
const ofVersions = "model-versions";

/** A plain request to every route of the registry, with its first need. */
export const registryRoutes = [
  ...rows("publish", "models/write", model, ofModels, "POST create"),
  ...rows("update", "models/write", model, ofModels, "POST rename, PATCH update, POST set-tag, DELETE delete-tag"),
  ...rows("update", "models/write", model, ofModels, "POST alias, DELETE alias"),
  ...rows("delete", "models/delete", model, ofModels, "DELETE delete"),
  ...rows("list", "models/read", model, ofModels, "GET get"),
  ...rows("list", "models/read", undefined, ofModels, "GET search"),
  ...rows("list", "models/versions/read", model, ofModels, "GET alias, GET get-latest-versions"),
  ...rows("list", "models/versions/read", model, ofModels, "POST get-latest-versions"),
  ...rows("publish", "models/versions/write", model, ofVersions, "POST create"),
  ...rows("update", "models/versions/write", version, ofVersions, "PATCH update, POST transition-stage"),
  ...rows("update", "models/versions/write", version, ofVersions, "POST set-tag, DELETE delete-tag"),
  ...rows("delete", "models/versions/delete", version, ofVersions, "DELETE delete"),
  ...rows("list", "models/versions/read", version, ofVersions, "GET get, GET get-download-uri"),
  ...rows("list", "models/versions/read", undefined, ofVersions, "GET search"),
];
