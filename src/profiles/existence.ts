import type { Resource } from "../policy/need.ts";
import type { Backend, Held } from "./contract.ts";
import { unreadableReply } from "./replies.ts";
import type { RouteTable } from "./route-table.ts";

/** Compiles a table's `Exists` key: paths to GET, which answer 200 for what the backend holds and 404 otherwise. */
export function compileExistence(
  exists: NonNullable<RouteTable["Exists"]>,
): (resource: Resource, backend: Backend) => Promise<Held[]> {
  return async ({ name, version }, backend) => {
    async function answersAt(pattern: string): Promise<boolean> {
      const path = pattern
        .replace(/\{name\*?\}/, () => encodeURIComponent(name))
        .replace("{version}", () => encodeURIComponent(version ?? ""));
      const { status } = await backend.ask("GET", path);
      if (status !== 200 && status !== 404) {
        throw unreadableReply(`whether ${name} exists (status ${status})`);
      }
      return status === 200;
    }

    if (version !== undefined && exists.Version !== undefined && (await answersAt(exists.Version))) {
      return [{ name, version }];
    }
    if (exists.Name === undefined || !(await answersAt(exists.Name))) {
      return [];
    }
    // With no way to ask for one version, any version of a name that exists may exist too.
    return exists.Version === undefined ? [{ name, version }] : [{ name }];
  };
}
