import { type Resource, workspaceAction } from "../../policy/need.ts";
import type { Backend, Held, ProfileRequest, RequestNeed, RouteHooks } from "../contract.ts";
import { checkedName, queryValue } from "../fields.ts";
import { ambiguousRequest, readJsonBody } from "../json-body.ts";
import { requiredTextAt, textAt, unreadableReply } from "../replies.ts";
import { keyIgnoringCase, withKey } from "./keys.ts";

/** The two kinds of resource that are private to their creator. Each is also the first segment of its routes. */
export type PrivateKind = "sessions" | "snapshots";

/** Whether a kind is one of those two. */
export function isPrivateKind(kind: string): kind is PrivateKind {
  return kind === "sessions" || kind === "snapshots";
}

/** The Azure action of everything about remote sessions and snapshots. */
export const remoteAction = "computes/applicationaccess/action";

const remoteNeed = { operation: "use", action: workspaceAction(remoteAction), private: true } as const;

function needOf(kind: PrivateKind, id: string): RequestNeed {
  return { ...remoteNeed, resource: { kind, name: checkedName(id, "id") } };
}

/** The session and the snapshot that a request's path names. */
export function privateNeeds({ parameters: { session, snapshot } }: ProfileRequest): RequestNeed[] {
  return [
    ...(session === undefined ? [] : [needOf("sessions", session)]),
    ...(snapshot === undefined ? [] : [needOf("snapshots", snapshot)]),
  ];
}

/** The snapshot that a request's body names. The node binds body keys whatever their case. */
export async function snapshotInBody(request: ProfileRequest): Promise<RequestNeed[]> {
  const body = await readJsonBody(request);
  const id = body.get(body.keys.find((key) => /^snapshotid$/i.test(key)) ?? "snapshotId") ?? "";
  if (typeof id !== "string" || queryValue(request.query, "snapshotId") !== undefined) {
    throw ambiguousRequest('its "snapshotId" is not a string in the body. Give it there alone, in quotes');
  }
  return id === "" ? [] : [needOf("snapshots", id)];
}

/** The hooks of a route that is about the session or snapshot in its path. */
export const onPrivate: RouteHooks = { needs: (_need, request) => privateNeeds(request) };

/** The hooks of a route that ends the session or snapshot in its path. */
export const endsPrivate: RouteHooks = {
  needs: (_need, request) => privateNeeds(request).map((need) => ({ ...need, removes: true })),
};

/** The hooks of a route whose reply names a new session or snapshot, under `idKey`. */
export function createsPrivate(
  kind: PrivateKind,
  idKey: string,
  otherNeeds: (request: ProfileRequest) => RequestNeed[] | Promise<RequestNeed[]>,
): RouteHooks {
  return {
    needs: async (need, request) => [{ ...need, createsPrivate: kind }, ...(await otherNeeds(request))],
    outcome: ({ json }) => ({ result: "succeeded", name: textAt(json, keyIgnoringCase(json, idKey)) }),
  };
}

function heldOf(item: unknown, kind: string): Held {
  return {
    name: requiredTextAt(item, keyIgnoringCase(item, "id"), `its ${kind}`),
    publisher: textAt(item, keyIgnoringCase(item, "owner")),
  };
}

/** The hooks of a route that lists sessions or snapshots. Behind a shared account the node lists everyone's. */
export function listsPrivate(kind: PrivateKind): RouteHooks {
  return {
    needs: (need) => [need],
    rewrite(reply, viewer) {
      if (!Array.isArray(reply)) {
        throw unreadableReply(`its ${kind}`);
      }
      return reply.flatMap((item) => {
        const { name, publisher } = heldOf(item, kind);
        const sight = viewer.see({ kind, name }, publisher);
        return sight.isOwn ? [withKey(item, "owner", sight.publisher ?? publisher)] : [];
      });
    },
  };
}

/** Asks the node whether it has a session or snapshot, and whose it says it is. */
export async function inspectPrivate({ kind }: Resource, backend: Backend): Promise<Held[]> {
  const { status, json } = await backend.ask("GET", `/${kind}`);
  if (status !== 200 || !Array.isArray(json)) {
    throw unreadableReply(`its ${kind} (status ${status})`);
  }
  return json.map((item) => heldOf(item, kind));
}
