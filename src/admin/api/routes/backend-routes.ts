import { z } from "zod";
import { pageOf, pageQuery, pageSchema } from "../paging.ts";
import { ok, type Route, route } from "../route.ts";

/** The profile's table, from which people pick a request to explain. */
export const backendRouteRoutes: readonly Route[] = [
  route({
    method: "get",
    path: "/routes",
    action: "route.list",
    summary: "Lists the backend's routes, as its profile knows them.",
    query: pageQuery,
    replies: { 200: pageSchema(z.object({ method: z.string(), path: z.string(), operation: z.string() })) },
    handle(call, { query }) {
      const routes = call.gate.profile.table.Routes.flatMap(({ Method, Path, Operation }) =>
        [Method].flat().map((method) => ({ method: method.toUpperCase(), path: Path, operation: Operation })),
      );
      return ok(
        pageOf(routes, query, {
          keyOf: ({ method, path }) => `${path} ${method}`,
          textsOf: ({ method, path, operation }) => [method, path, operation],
          show: (shown) => shown,
        }),
      );
    },
  }),
];
