import { openStore } from "../../dist/store/store.js";
import { millisecondsOf } from "./processes.js";
import { printTable } from "./report.js";
import { admin, range, seedStore, startSidecar } from "./site.js";

/** Adds 10,000 local users and as many groups, with one member each. */
async function seedAccounts({ Url }) {
  const store = await openStore(Url);
  for (let start = 0; start < 10_000; start += 1000) {
    const named = range(1000, (index) => `name-${start + index}`).map((name) => ({
      id: name,
      name,
      folded_name: name,
    }));
    await store.write([], async (transaction) => {
      const add = (table, rows) => transaction.insertInto(table).values(rows).execute();
      await add(
        "local_users",
        named.map((user) => ({ ...user, active: 1 })),
      );
      await add("local_groups", named);
      await add(
        "local_members",
        named.map(({ id }) => ({ user_id: id, group_id: id })),
      );
    });
  }
  await store.close();
}

/** One page of each of the console's long lists. */
export async function lists({ backend, issuer, keep }) {
  const Store = await seedStore(1000);
  await seedAccounts(Store);
  const rolegate = keep(await startSidecar(backend.url, issuer, { Store }));
  const rows = [];
  for (const list of ["workspaces", "assignments", "users", "groups", "owners"]) {
    const read = (query) => rolegate.admin("GET", `/api/v1/${list}?limit=25${query}`, { as: admin });
    const times = [await millisecondsOf(15, () => read("")), await millisecondsOf(15, () => read("&search=77"))];
    rows.push([list, (await read("")).json.total, ...times.map((time) => time.toFixed(0))]);
  }
  printTable(["List", "Rows", "A page, ms", "A search, ms"], rows);
}
