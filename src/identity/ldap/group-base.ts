import type { Client } from "ldapts";
import { domainOf, isWithin } from "./distinguished-name.ts";
import { textsOf } from "./entry.ts";
import { hasAny } from "./filters.ts";
import { readEntry } from "./search.ts";

/** The naming context that holds `searchBase`, which often has the people alone and not their groups. */
export async function findGroupBase(client: Client, searchBase: string): Promise<string> {
  const root = await readEntry(client, { base: "", filter: hasAny("objectClass"), attributes: ["namingContexts"] });
  const contexts = root === undefined ? [] : textsOf(root, "namingContexts");
  const holders = contexts.filter((context) => context !== "" && isWithin(searchBase, context));
  const base = holders.sort((first, second) => second.length - first.length)[0] ?? domainOf(searchBase);
  if (base === "") {
    throw new Error(`The directory names no naming context that holds ${searchBase}. Set GroupSearchBase.`);
  }
  return base;
}
