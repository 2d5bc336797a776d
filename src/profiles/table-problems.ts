import { isChange } from "../policy/need.ts";
import { fieldOf, methodsOf } from "./compile.ts";
import type { RouteRow, RouteTable } from "./route-table.ts";

/** What is wrong with a user's route table beyond its schema: rows that could never work as their writer meant. */
export function tableProblems(table: RouteTable): string[] {
  const seen = new Set<string>();
  return table.Routes.flatMap((row) => {
    const problems = rowProblems(row);
    for (const method of methodsOf(row)) {
      const shape = `${method} ${row.Path.replace(/\{\w+/g, "{")}`;
      const key = table.Paths.IgnoreCase ? shape.toLowerCase() : shape;
      if (seen.has(key)) {
        problems.push("is listed twice. Remove one");
      }
      seen.add(key);
    }
    return problems.map((problem) => `the route ${methodsOf(row).join(",")} ${row.Path} ${problem}.`);
  });
}

function rowProblems(row: RouteRow): string[] {
  const problems: string[] = [];
  const hasName = fieldOf(row, "Name") !== undefined;
  const hasVersion = fieldOf(row, "Version") !== undefined;
  const hasOtherWords = row.Path.includes("{");
  const concernsResource = isChange(row.Operation) || (row.Operation === "consume" && hasOtherWords);
  if (!hasName && (concernsResource || hasVersion)) {
    problems.push("names no resource. Put {name} in its path, or add Name: query.KEY or Name: body.KEY");
  }
  for (const field of [row.Name, row.Version, row.RenameTo]) {
    const word = field?.startsWith("path.") ? field.slice("path.".length) : undefined;
    if (word !== undefined && !new RegExp(`\\{${word}\\*?\\}`).test(row.Path)) {
      problems.push(`reads ${field}, but has no {${word}} in its path. Add it`);
    }
  }
  if (row.RenameTo !== undefined && (row.Operation !== "update" || hasVersion)) {
    problems.push("has RenameTo, which moves a whole name. Make it an update without a version");
  }
  if (row.List !== undefined && row.Operation !== "list") {
    problems.push("has List, but its Operation is not list. Remove one or change the other");
  }
  if (/^\/_rolegate(\/|$)/i.test(row.Path)) {
    problems.push("lies under /_rolegate/, which Rolegate answers itself. Remove it");
  }
  return problems;
}
