import { looseName } from "../../policy/caller.ts";
import type { Backend, Held, ProfileRequest, RequestNeed } from "../contract.ts";
import { checkedName } from "../fields.ts";
import { requiredTextAt } from "../replies.ts";
import { everyExperiment } from "./experiment-list.ts";
import { wholeServer } from "./experiment-needs.ts";
import { type Family, type Row, underBothPrefixes } from "./family.ts";
import { currentExperiment, experimentKind, type Lookups } from "./lookups.ts";
import { namedExperiment, requireReached, rowMakers } from "./mentions.ts";
import { findAt } from "./questions.ts";
import { readFields } from "./request-fields.ts";

const base = "/2.0/mlflow/experiments";

async function byNameNeeds(need: RequestNeed, request: ProfileRequest): Promise<RequestNeed[]> {
  const name = checkedName((await readFields(request)).required("experiment_name"), "name");
  return [{ ...need, resource: { kind: experimentKind, name }, saysAbsent: true }];
}

async function createNeeds(need: RequestNeed, request: ProfileRequest): Promise<RequestNeed[]> {
  const fields = await readFields(request);
  const name = checkedName(fields.required("name"), "name");
  const create = { ...need, resource: { kind: experimentKind, name }, neverOverwrites: true };
  // MLflow reads and writes any location with its own rights, be it another experiment's folder or its database.
  return fields.text("artifact_location") === undefined ? [create] : [create, wholeServer];
}

async function renameNeeds(need: RequestNeed, request: ProfileRequest, backend: Backend): Promise<RequestNeed[]> {
  const fields = await readFields(request);
  const newName = fields.text("new_name");
  await requireReached("experiment_id", request);
  const resource = await currentExperiment(fields.required("experiment_id"), backend);
  if (newName === undefined || newName === resource.name) {
    return [{ ...need, resource, leavesRecord: true }];
  }
  return [{ ...need, resource, renameTo: checkedName(newName, "new name") }];
}

async function inspect(name: string, backend: Backend): Promise<Held[]> {
  const path = `/api${base}/get-by-name?experiment_name=${encodeURIComponent(name)}`;
  const reply = await findAt(backend, path, "this experiment");
  if (reply !== undefined) {
    return [{ name: requiredTextAt(reply, "experiment.name", "this experiment") }];
  }
  // On a database that tells spellings apart, a new one must not lay a record over an experiment that has none.
  return (await inventory(backend)).filter((other) => looseName(other.name) === looseName(name));
}

async function inventory(backend: Backend): Promise<Held[]> {
  return [...(await everyExperiment(backend)).values()].map((name) => ({ name }));
}

/** Experiments, which are on record by name. A deleted one keeps its name and can be restored, so its record stays. */
export function experiments(lookups: Lookups): Family {
  const { read, write, remove } = rowMakers(lookups, "experiments");
  const reading = { Operation: "list", Kind: experimentKind, Action: "experiments/read" } as const;
  const writing = { Method: "POST", Kind: experimentKind, Action: "experiments/write" } as const;
  const rows: Row[] = [
    { ...reading, Method: ["GET", "POST"], Path: `${base}/search`, List: { Items: "experiments", Name: "name" } },
    { ...reading, Method: "GET", Path: `${base}/get-by-name`, needs: byNameNeeds },
    { ...writing, Path: `${base}/create`, Operation: "publish", needs: createNeeds },
    {
      ...writing,
      Path: `${base}/update`,
      Operation: "update",
      needs: renameNeeds,
      outcome() {
        lookups.forgetNames();
        return { result: "succeeded" };
      },
    },
    read(`GET ${base}/get`, namedExperiment),
    write(`POST ${base}/set-experiment-tag`, namedExperiment),
    write(`POST ${base}/delete-experiment-tag`, namedExperiment),
    write(`POST ${base}/restore`, namedExperiment),
    remove(`POST ${base}/delete`, namedExperiment),
  ];
  return { routes: underBothPrefixes(rows), holdings: { kind: experimentKind, inspect, inventory } };
}
