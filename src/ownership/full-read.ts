import type { Queries } from "../store/database.ts";
import { type RecordRow, readClaims, readRecordPages } from "../store/resources.ts";
import { type Family, familyFromRows } from "./family.ts";

/** Reads every family of a backend, keeping no more in memory than the result needs. */
export async function readAllFamilies(queries: Queries, backendName: string): Promise<[key: string, Family][]> {
  // Claims are read first: one that is confirmed meanwhile then shows twice, instead of not at all.
  const claims = await readClaims(queries, backendName);
  const onlyClaimed = new Set(claims.map((claim) => claim.family));
  const families: [string, Family][] = [];
  const shared = createSharing();
  let rows: RecordRow[] = [];

  function finish(key: string): void {
    const own = onlyClaimed.delete(key) ? claims.filter((claim) => claim.family === key) : [];
    families.push([key, familyFromRows(key, rows, own)]);
    rows = [];
  }

  for await (const page of readRecordPages(queries, backendName)) {
    for (const row of page) {
      if (rows[0] !== undefined && rows[0].family !== row.family) {
        finish(rows[0].family);
      }
      row.owner = shared(row.owner);
      row.owner_name = shared(row.owner_name);
      row.workspace = shared(row.workspace);
      rows.push(row);
    }
  }
  if (rows[0] !== undefined) {
    finish(rows[0].family);
  }
  [...onlyClaimed].forEach(finish);
  return families;
}

/** Many records have the same owner and workspace, and the driver makes a new string for each. */
function createSharing(): (text: string | null) => string | null {
  const known = new Map<string | null, string | null>();
  return (text) => {
    if (!known.has(text)) {
      known.set(text, text);
    }
    return known.get(text) ?? null;
  };
}
