import { describeResource, type Resource } from "../policy/need.ts";
import type { Decision } from "./report.ts";

/** What the console's Activity page tells apart. */
export const activityKinds = ["refusal", "change", "would_deny"] as const;

/** One of `activityKinds`. */
export type ActivityKind = (typeof activityKinds)[number];

/** How many entries of each kind are kept, so that a flood of refusals pushes no change out. */
export const mostEntries = 5000;

/** Any of an entry's texts may be a caller's own, so this bounds the memory that a stranger can fill. */
const longestText = 400;

/** The part of an audit line that is kept in memory. */
export interface Happening {
  readonly requestId: string;
  readonly client: string;
  readonly user?: string;
  readonly userId?: string;
  readonly method: string;
  readonly path: string;
  readonly operation: string;
  /** The name of a route of the admin API. */
  readonly action?: string;
  readonly object?: Readonly<Record<string, unknown>>;
  readonly resource?: Resource;
  readonly workspace?: string;
  readonly decision: Decision;
  readonly reason: string;
  readonly status: number;
}

/** Something that happened, or for a refusal the latest of `count` alike. */
export interface ActivityEntry extends Omit<Happening, "object" | "resource" | "decision"> {
  readonly kind: ActivityKind;
  /** Higher for a later entry. */
  readonly serial: number;
  readonly at: number;
  readonly count: number;
  /** What it was about, in a few words. */
  readonly about?: string;
  readonly message: string;
}

/** What this process has lately refused and changed. It is not stored, and no other replica knows of it. */
export interface Activity {
  readonly since: number;
  note(happening: Happening, message: string): void;
  entries(kind: ActivityKind): ActivityEntry[];
}

/** Starts with nothing. */
export function createActivity(): Activity {
  const kept = new Map(activityKinds.map((kind) => [kind, new Map<string, string>()]));
  const counts = new Map<string, number>();
  let serial = 0;

  function note(happening: Happening, message: string): void {
    const { requestId, client, user, userId, method, path, operation, action, workspace, reason, status } = happening;
    const kind = kindOf(happening.decision);
    const entries = kept.get(kind) as Map<string, string>;
    const about = aboutOf(happening);
    serial++;
    const alike = [kind, userId ?? client, operation, action, about, workspace, reason];
    const key = kind === "change" ? String(serial) : JSON.stringify(alike, shorten);
    const count = (counts.get(key) ?? 0) + 1;
    const entry = { kind, serial, at: Date.now(), count, about, message, requestId, client, user, userId };
    // As JSON it takes least room, and a slice of a request's text no longer keeps all of that text alive.
    const json = JSON.stringify({ ...entry, method, path, operation, action, workspace, reason, status }, shorten);
    entries.delete(key);
    entries.set(key, json);
    counts.set(key, count);
    if (entries.size > mostEntries) {
      const [oldest = ""] = entries.keys();
      entries.delete(oldest);
      counts.delete(oldest);
    }
  }

  return {
    since: Date.now(),
    note,
    entries: (kind) => [...(kept.get(kind)?.values() ?? [])].map((json) => JSON.parse(json) as ActivityEntry),
  };
}

function kindOf(decision: Decision): ActivityKind {
  if (decision === "would_deny") {
    return decision;
  }
  return decision === "allow" ? "change" : "refusal";
}

function shorten(_key: string, value: unknown): unknown {
  return typeof value === "string" && value.length > longestText ? `${value.slice(0, longestText)}…` : value;
}

/** The fields of an admin call's `object` that say what it was about, in the order in which they read best. */
const telling = ["role", "name", "version", "user", "group", "newName", "from", "to"];

function aboutOf({ resource, object }: Happening): string | undefined {
  if (resource !== undefined) {
    return describeResource(resource);
  }
  const roles = (object?.roles as { name: string }[] | undefined)?.map(({ name }) => `role ${name}`) ?? [];
  const place = object?.workspace ? "workspace" : "scope";
  const fields = [...telling, place]
    .filter((key) => typeof object?.[key] === "string")
    .map((key) => `${key} ${object?.[key]}`);
  return [...roles, ...fields].join(", ") || undefined;
}
