#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { SettingsError } from "../config/settings-error.ts";
import { Fault } from "../policy/refusal.ts";
import { describeError } from "../telemetry/log.ts";
import { addCheckCommand } from "./commands/check.ts";
import { addDemoCommand } from "./commands/demo.ts";
import { addEncryptCommand } from "./commands/encrypt.ts";
import { addExplainCommand } from "./commands/explain.ts";
import { addInitCommand } from "./commands/init.ts";
import { addServeCommand } from "./commands/serve.ts";
import { version } from "./version.ts";

const commands = [
  addServeCommand,
  addDemoCommand,
  addExplainCommand,
  addInitCommand,
  addCheckCommand,
  addEncryptCommand,
];

const program = new Command("rolegate")
  .description("A sidecar authorization proxy for model servers.")
  .version(version)
  .showHelpAfterError("Add --help to see the usage.")
  .exitOverride();

for (const addCommand of commands) {
  addCommand(program);
}

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exit(error.exitCode === 0 ? 0 : 2);
  }
  if (!(error instanceof SettingsError || error instanceof Fault)) {
    throw error;
  }
  process.stderr.write(`${describeError(error)}\n`);
  process.exit(2);
}
