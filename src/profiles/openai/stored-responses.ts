import { workspaceAction } from "../../policy/need.ts";
import type { ProfileRequest, RequestNeed } from "../contract.ts";
import { isMultipart } from "../form-body.ts";
import { readJsonBody } from "../json-body.ts";

const configure: RequestNeed = { operation: "configure", action: workspaceAction("computes/write") };

/** The first continues a stored conversation, and the second chooses the id under which this one is stored. */
const idKeys = ["previous_response_id", "request_id"];

/** Whether a route may reach the Responses API. `/invocations` picks its API by the shape of the body. */
export function mayStoreResponses(path: string): boolean {
  return /\/(?:responses|invocations)(?:\/|$)/.test(path);
}

/** vLLM keeps all callers' responses in one store with no owners, so naming one takes the right to the whole server. */
export async function storedResponseNeeds(request: ProfileRequest): Promise<RequestNeed[]> {
  if (isMultipart(request)) {
    return [];
  }
  const body = await readJsonBody(request);
  return idKeys.some((key) => (body.get(key) ?? undefined) !== undefined) ? [configure] : [];
}
