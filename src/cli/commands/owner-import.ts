import type { Command } from "commander";
import { connect } from "../remote/api.ts";
import { type RemoteFlags, remoteCommand } from "../remote/flags.ts";
import { type Columns, print, remark, table } from "../remote/output.ts";
import { readOwnerFile } from "../remote/owner-file.ts";

interface ImportFlags extends RemoteFlags {
  readonly file: string;
  readonly dryRun?: boolean;
  readonly overwrite?: boolean;
}

interface Result {
  readonly line: number | undefined;
  readonly name: string;
  readonly version?: string | null;
  readonly owner: string;
  readonly workspace?: string | null;
  readonly result: "added" | "replaced" | "unchanged" | "kept" | "error";
  readonly message?: string;
}

const columns: Columns<Result> = {
  Line: ({ line }) => line,
  Name: ({ name }) => name,
  Version: ({ version }) => version,
  Owner: ({ owner }) => owner,
  Workspace: ({ workspace }) => workspace,
  Result: ({ result }) => result,
};

/** Adds `import` to `rolegate owner`. */
export function addImportCommand(owner: Command): void {
  remoteCommand(owner, "import", "record the owners of what the backend already holds; one bad row changes nothing", [
    "rolegate owner import --file owners.csv --dry-run",
    "rolegate owner import --file owners.csv --overwrite",
  ])
    .requiredOption("-f, --file <csv>", "with the columns name and owner, and optionally kind, version and workspace")
    .option("--dry-run", "show what would happen, and change nothing")
    .option("--overwrite", "replace owners that are on record")
    .action(importOwners);
}

async function importOwners(flags: ImportFlags): Promise<void> {
  const { file, dryRun, overwrite } = flags;
  const rows = readOwnerFile(file);
  const body = { records: rows.map(({ record }) => record), dryRun, overwrite };
  const reply = await connect(flags).send<{ results: Omit<Result, "line">[] }>("POST", "/owners/import", body);
  const results = reply.results.map((result, index) => ({ line: rows[index]?.line, ...result }));

  const errors = results.filter(({ result }) => result === "error");
  print(flags, results, errors.length === 0 ? table(results, columns) : []);
  for (const { line, message } of errors) {
    remark(`${file}:${line}: ${message}`);
  }
  if (errors.length > 0) {
    // Thrown, the error would end the process before a pipe had taken all of the JSON.
    remark("Nothing was imported. Correct these lines, and run the command again.");
    process.exitCode = 1;
    return;
  }
  if (results.some(({ result }) => result === "kept")) {
    remark('The rows marked "kept" differ from what is on record. Add --overwrite to replace it.');
  }
  if (dryRun) {
    remark("This was a dry run: nothing was changed.");
  }
}
