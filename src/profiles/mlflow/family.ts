import type { Backend, Held, RouteHooks } from "../contract.ts";
import type { WrittenRouteRow } from "../route-table.ts";

/** A row of the route table, with its hooks. */
export type Row = WrittenRouteRow & RouteHooks;

/** The routes of one part of MLflow. */
export interface Family {
  readonly routes: readonly Row[];
  /** Present when this part has resources with owners of their own. */
  readonly holdings?: Holdings;
}

/** How to ask MLflow about one kind of resource. */
export interface Holdings {
  readonly kind: string;
  inspect(name: string, backend: Backend): Promise<Held[]>;
  inventory(backend: Backend): Promise<Held[]>;
}

/** Repeats rows whose paths start like `/2.0/mlflow/` under the prefixes of the client and of the web page. */
export function underBothPrefixes(rows: readonly Row[]): Row[] {
  return rows.flatMap((row) => ["/api", "/ajax-api"].map((prefix) => ({ ...row, Path: prefix + row.Path })));
}
