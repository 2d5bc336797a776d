// Written out from TorchServe's own list of routes, and not derived from the profile that they check.

const model = { kind: "models", name: "churn" };
const version = { ...model, version: "1.0" };

function rows(operation, resource, lines, isManagement = false) {
  return lines.flatMap((line) => {
    const [methods, ...paths] = line.split(" ");
    const route = { operation, resource, isManagement };
    return methods.split(",").flatMap((method) => paths.map((path) => ({ method, path, ...route })));
  });
}

/** The routes whose path alone decides, each with the need that it must get and the port that serves it. */
export const torchServeRoutes = [
  ...rows("public", undefined, ["GET /ping"]),
  ...rows("consume", model, [
    "GET,POST,PUT,DELETE,OPTIONS /predictions/churn /explanations/churn",
    "POST /models/churn/invoke /v1/models/churn:predict /v1/models/churn:explain",
    "POST /v2/models/churn/infer /v2/models/churn/explain",
  ]),
  ...rows("consume", version, ["GET,POST,PUT,DELETE,OPTIONS /predictions/churn/1.0 /explanations/churn/1.0"]),
  ...rows("list", undefined, ["GET /models"], true),
  ...rows("list", model, ["GET /models/churn /models/churn/all /v1/models/churn"], true),
  ...rows("list", version, ["GET /models/churn/1.0"], true),
  ...rows("update", model, ["PUT /models/churn /models/churn/1.0/set-default"], true),
  ...rows("update", version, ["PUT /models/churn/1.0"], true),
  ...rows("delete", model, ["DELETE /models/churn"], true),
  ...rows("delete", version, ["DELETE /models/churn/1.0"], true),
  ...rows("configure", undefined, ["GET,POST /workflows", "GET,DELETE /workflows/flow"], true),
];
