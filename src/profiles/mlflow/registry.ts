import type { ChangeReply, Outcome, ProfileRequest, RequestNeed } from "../contract.ts";
import { ambiguousRequest } from "../json-body.ts";
import { textAt } from "../replies.ts";
import { checkedRelativePath } from "./artifact-path.ts";
import { type Family, type Row, underBothPrefixes } from "./family.ts";
import type { Lookups } from "./lookups.ts";
import { isPlainVersion, modelKind } from "./model-needs.ts";
import { registryHoldings } from "./registry-holdings.ts";
import { readFields } from "./request-fields.ts";
import { sourceNeeds } from "./sources.ts";

const models = "/2.0/mlflow/registered-models";
const versions = "/2.0/mlflow/model-versions";

function checkedVersion(need: RequestNeed): RequestNeed {
  if (!isPlainVersion(need.resource?.version ?? "")) {
    throw ambiguousRequest("its version is not a plain number. Write digits alone, with no zero in front");
  }
  return need;
}

/** Clients read a name to learn whether they must create it. */
const probing = (need: RequestNeed): RequestNeed[] => [{ ...need, saysAbsent: true }];

const readsModel = { Operation: "list", Name: "query.name", needs: probing } as const;
const changesModel = { Operation: "update", Name: "body.name" } as const;

const readsVersion = {
  Operation: "list",
  Action: "models/versions/read",
  Name: "query.name",
  Version: "query.version",
  needs: (need: RequestNeed) => probing(checkedVersion(need)),
} as const;

const changesVersion = {
  Operation: "update",
  Action: "models/versions/write",
  Name: "body.name",
  Version: "body.version",
  needs: (need: RequestNeed): RequestNeed[] => [checkedVersion(need)],
} as const;

/** Archiving changes whichever other versions are in that stage by then, so it takes the whole name. */
async function transitionNeeds(need: RequestNeed, request: ProfileRequest): Promise<RequestNeed[]> {
  const { resource } = checkedVersion(need);
  const archives = (await readFields(request)).value("archive_existing_versions") ?? false;
  return [archives === false ? need : { ...need, resource: resource && { kind: resource.kind, name: resource.name } }];
}

async function fileNeeds(need: RequestNeed, request: ProfileRequest): Promise<RequestNeed[]> {
  checkedRelativePath((await readFields(request)).required("path"));
  return [checkedVersion(need)];
}

/** Without a number in the reply, the claim is settled by asking which version is new. */
function createdVersion({ json }: ChangeReply): Outcome {
  const version = textAt(json, "model_version.version");
  return version === undefined ? { result: "failed" } : { result: "succeeded", version };
}

const modelRows: readonly Row[] = [
  {
    Method: "POST",
    Path: `${models}/create`,
    Operation: "publish",
    Name: "body.name",
    // `register_model` always sends this first, and goes on only if MLflow itself says that the name is taken.
    needs: (need) => [{ ...need, neverOverwrites: true }],
  },
  { Method: "POST", Path: `${models}/rename`, ...changesModel, RenameTo: "body.new_name" },
  { Method: "PATCH", Path: `${models}/update`, ...changesModel },
  { Method: "POST", Path: `${models}/set-tag`, ...changesModel },
  { Method: "DELETE", Path: `${models}/delete-tag`, ...changesModel },
  { Method: ["POST", "DELETE"], Path: `${models}/alias`, ...changesModel },
  { Method: "DELETE", Path: `${models}/delete`, Operation: "delete", Name: "body.name" },
  { Method: "GET", Path: `${models}/get`, ...readsModel },
  { Method: "GET", Path: `${models}/alias`, ...readsModel, Action: readsVersion.Action },
  { Method: "GET", Path: `${models}/get-latest-versions`, ...readsModel, Action: readsVersion.Action },
  {
    Method: "POST",
    Path: `${models}/get-latest-versions`,
    ...readsModel,
    Action: readsVersion.Action,
    Name: "body.name",
  },
  { Method: "GET", Path: `${models}/search`, Operation: "list", List: { Items: "registered_models", Name: "name" } },
];

function versionRows(lookups: Lookups): Row[] {
  return [
    {
      Method: "POST",
      Path: `${versions}/create`,
      Operation: "publish",
      Action: changesVersion.Action,
      Name: "body.name",
      async needs(need, request, backend) {
        const reads = await sourceNeeds(await readFields(request), lookups, backend);
        return [{ ...need, assignsVersion: true }, ...reads];
      },
      outcome: createdVersion,
    },
    { Method: "PATCH", Path: `${versions}/update`, ...changesVersion },
    { Method: "POST", Path: `${versions}/set-tag`, ...changesVersion },
    { Method: "DELETE", Path: `${versions}/delete-tag`, ...changesVersion },
    { Method: "POST", Path: `${versions}/transition-stage`, ...changesVersion, needs: transitionNeeds },
    {
      Method: "DELETE",
      Path: `${versions}/delete`,
      ...changesVersion,
      Operation: "delete",
      Action: "models/versions/delete",
    },
    { Method: "GET", Path: `${versions}/get`, ...readsVersion },
    { Method: "GET", Path: `${versions}/get-download-uri`, ...readsVersion },
    {
      Method: "GET",
      Path: `${versions}/search`,
      Operation: "list",
      Action: readsVersion.Action,
      List: { Items: "model_versions", Name: "name", Version: "version" },
    },
  ];
}

/** Registered models, prompts and their versions. */
export function registry(lookups: Lookups): Family {
  const rows: Row[] = [
    ...underBothPrefixes([...modelRows, ...versionRows(lookups)]),
    { Method: "GET", Path: "/model-versions/get-artifact", ...readsVersion, needs: fileNeeds },
  ];
  return { routes: rows.map((row) => ({ ...row, Kind: modelKind })), holdings: registryHoldings };
}
