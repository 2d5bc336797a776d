import { type Command, InvalidArgumentError, Option } from "commander";

/** The flags of every command that calls the admin API. */
export interface RemoteFlags {
  readonly url?: string;
  readonly caFile?: string;
  readonly json?: boolean;
}

/** The flags of a list. */
export interface ListFlags extends RemoteFlags {
  readonly search?: string;
}

/** The flags that name a place. With neither, the place is the whole backend. */
export interface PlaceFlags {
  readonly workspace?: string;
  readonly scope?: string;
}

/** Adds a command that calls the admin API. `usage` is its name and arguments. */
export function remoteCommand(parent: Command, usage: string, description: string, examples: string[]): Command {
  return parent
    .command(usage)
    .description(description)
    .optionsGroup("Common options:")
    .option("--url <url>", "the admin port (default: ROLEGATE_URL, the saved sign-in, or http://127.0.0.1:9090)")
    .option("--ca-file <file>", "the authority that signed its certificate, in PEM (default: ROLEGATE_CA_FILE)")
    .option("--json", "print JSON")
    .optionsGroup("Options:")
    .addHelpText("after", examplesText(examples));
}

/** Adds a command that lists things, and can search them. */
export function listCommand(parent: Command, usage: string, description: string, examples: string[]): Command {
  return remoteCommand(parent, usage, description, examples).option("--search <text>", "only those with this text");
}

/** Adds a command that only holds other commands. */
export function commandFamily(program: Command, name: string, description: string, examples: string[]): Command {
  return program.command(name).description(description).addHelpText("after", examplesText(examples));
}

/** Adds `--workspace` and `--scope`, of which one may be given. */
export function withPlaceFlags(command: Command): Command {
  const scope = new Option("--scope <path>", "a scope, such as /workspaces/default/services/churn");
  return command
    .option("-w, --workspace <name>", "a workspace", filled)
    .addOption(scope.argParser(filled).conflicts("workspace"));
}

/** Refuses an empty value, as from a shell variable that is not set, where leaving the flag out would reach further. */
export function filled(value: string): string {
  if (value.trim() === "") {
    throw new InvalidArgumentError("It is empty. Give a value, or leave the flag out.");
  }
  return value;
}

function examplesText(examples: string[]): string {
  return ["\nExamples:", ...examples].join("\n  ");
}
