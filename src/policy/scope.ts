import { foldName } from "./caller.ts";
import type { Resource } from "./need.ts";

/**
 * A place below the backend's own scope, as folded path segments: `[]` is global, `["workspaces", "default"]` a
 * workspace, and a kind and a name after that one resource. A name is one segment even when it holds slashes.
 */
export type Scope = readonly string[];

export const globalScope: Scope = [];

/** The scope of a workspace. */
export function workspaceScope(workspace: string): Scope {
  return ["workspaces", foldName(workspace)];
}

/** The scope of one resource, with all its versions. */
export function resourceScope(workspace: string, resource: Resource): Scope {
  return ["workspaces", foldName(workspace), foldName(resource.kind), foldName(resource.name)];
}

/** Whether `inner` is `outer` or lies below it. */
export function isWithin(inner: Scope, outer: Scope): boolean {
  return outer.length <= inner.length && outer.every((segment, index) => segment === inner[index]);
}
