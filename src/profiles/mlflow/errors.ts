import type { Refusal } from "../../policy/refusal.ts";

/** The client takes a reply without one of MLflow's codes for an internal error. */
const codeByStatus: Readonly<Record<number, string>> = {
  400: "INVALID_PARAMETER_VALUE",
  401: "UNAUTHENTICATED",
  403: "PERMISSION_DENIED",
  404: "RESOURCE_DOES_NOT_EXIST",
  408: "DEADLINE_EXCEEDED",
  409: "ABORTED",
  413: "INVALID_PARAMETER_VALUE",
  429: "REQUEST_LIMIT_EXCEEDED",
  431: "INVALID_PARAMETER_VALUE",
  502: "TEMPORARILY_UNAVAILABLE",
  503: "TEMPORARILY_UNAVAILABLE",
  504: "DEADLINE_EXCEEDED",
};

/** A refusal in the shape of MLflow's own errors. */
export function errorBody({ status, message }: Refusal): unknown {
  return { error_code: codeByStatus[status] ?? "INTERNAL_ERROR", message };
}
