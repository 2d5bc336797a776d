import { z } from "zod";
import { isCaller } from "../accounts.ts";
import { demandAdministrator } from "../demand.ts";
import { noContent, type Route, route } from "../route.ts";

/** The cache of callers. */
export const cacheRoutes: readonly Route[] = [
  route({
    method: "post",
    path: "/cache/clear",
    action: "cache.clear",
    summary: "Has every replica look one caller, or all, up again on their next request.",
    body: z.object({ user: z.string().min(1).max(512).optional() }),
    replies: { 204: null },
    async handle(call, { body: { user } }) {
      const { identity } = call.gate;
      call.audited.object = { user: user ?? null };
      if (user !== undefined && isCaller(call, user)) {
        await identity.forget(call.caller);
        return noContent;
      }
      demandAdministrator(call, "clear other callers from the cache");
      await identity.forget(user === undefined ? undefined : identity.locateUser(user));
      return noContent;
    },
  }),
];
