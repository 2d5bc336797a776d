import { unescape as percentDecoded } from "node:querystring";
import { workspaceAction } from "../../policy/need.ts";
import { Fault } from "../../policy/refusal.ts";
import type { Backend, ProfileRequest, RequestNeed } from "../contract.ts";
import { requiredField } from "../fields.ts";
import { ambiguousRequest } from "../json-body.ts";
import { modelNames, versionsOf } from "./holdings.ts";

/** TorchServe cuts a name at a colon on some routes, so only the names that it would register are let through. */
export function withPlainName(need: RequestNeed): RequestNeed[] {
  if (need.resource !== undefined && !/^[A-Za-z\d][\w.-]*$/.test(need.resource.name)) {
    throw new Fault("bad_request", "A TorchServe model's name has only letters, digits, _ - and . in it. Correct it.");
  }
  return [need];
}

/** Scaling, or choosing the default version, adds and removes nothing. */
export function adjustNeeds(need: RequestNeed): RequestNeed[] {
  return withPlainName({ ...need, leavesRecord: true });
}

/** However it is addressed, an archive lands in the model store under the last part of its address. */
function archiveKey(address: string): string {
  const path = percentDecoded(address.split(/[?#]/)[0] ?? "");
  return (
    path
      .split(/[/\\]/)
      .findLast((part) => part !== "" && part !== ".")
      ?.toLowerCase() ?? ""
  );
}

/** Registering an archive that is already registered gives its model away, and so takes the right to run that model. */
export async function registerNeeds(
  need: RequestNeed,
  request: ProfileRequest,
  backend: Backend,
): Promise<RequestNeed[]> {
  if ((await request.body()).length > 0) {
    throw ambiguousRequest(
      "TorchServe's releases read a register's body in different ways. Give its fields in the query",
    );
  }
  // Without `model_name`, the name would come from inside the archive.
  const name = await requiredField(request, "query.model_name");
  const archive = archiveKey(await requiredField(request, "query.url"));
  const publish = withPlainName({ ...need, resource: { kind: "models", name }, assignsVersion: true });

  const registered = await versionsOf(await modelNames(backend), backend);
  const sharing = registered.filter((other) => other.name !== name && archiveKey(other.archive) === archive);
  const action = workspaceAction("onlineEndpoints/score/action");
  const sources = sharing.map(
    ({ name: source, version }): RequestNeed => ({
      operation: "consume",
      action,
      resource: { kind: "models", name: source, version, knownAs: `the model that ${archive} holds` },
    }),
  );
  return [...publish, ...sources];
}
