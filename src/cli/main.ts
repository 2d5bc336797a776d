#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { SettingsError } from "../config/settings-error.ts";
import { Fault } from "../policy/refusal.ts";
import { ApiError } from "./remote/api-error.ts";
import { printable } from "./remote/printable.ts";
import { version } from "./version.ts";

interface Entry {
  readonly name: string;
  readonly summary: string;
  readonly load: () => Promise<(program: Command) => void>;
}

// Only the command that is named is loaded. The others are listed from here, so that none slows another's start.
const groups: Record<string, Entry[]> = {
  "Run the proxy:": [
    {
      name: "serve",
      summary: "run the proxy before a model server",
      load: async () => (await import("./commands/serve.ts")).addServeCommand,
    },
    {
      name: "demo",
      summary: "run it before a stand-in web node, with sample users",
      load: async () => (await import("./commands/demo.ts")).addDemoCommand,
    },
    {
      name: "init",
      summary: "write a starter settings file",
      load: async () => (await import("./commands/init.ts")).addInitCommand,
    },
    {
      name: "check",
      summary: "test the settings, directory, store and backend",
      load: async () => (await import("./commands/check.ts")).addCheckCommand,
    },
    {
      name: "explain",
      summary: "say what would happen to a request, and why",
      load: async () => (await import("./commands/explain.ts")).addExplainCommand,
    },
    {
      name: "replay",
      summary: "list who would gain or lose what under other settings",
      load: async () => (await import("./commands/replay.ts")).addReplayCommand,
    },
    {
      name: "profile",
      summary: "show the routes of a profile",
      load: async () => (await import("./commands/profile.ts")).addProfileCommand,
    },
    {
      name: "encrypt",
      summary: "encrypt a secret for a settings file",
      load: async () => (await import("./commands/encrypt.ts")).addEncryptCommand,
    },
    {
      name: "store",
      summary: "copy or back up the store, or let admin in again",
      load: async () => (await import("./commands/store.ts")).addStoreCommand,
    },
  ],
  "Manage access on a running proxy:": [
    {
      name: "login",
      summary: "sign in to the admin API",
      load: async () => (await import("./commands/login.ts")).addLoginCommand,
    },
    {
      name: "logout",
      summary: "end the saved sign-in",
      load: async () => (await import("./commands/logout.ts")).addLogoutCommand,
    },
    {
      name: "whoami",
      summary: "show who you are, and your roles",
      load: async () => (await import("./commands/whoami.ts")).addWhoamiCommand,
    },
    {
      name: "user",
      summary: "manage local users and service accounts",
      load: async () => (await import("./commands/user.ts")).addUserCommand,
    },
    {
      name: "group",
      summary: "manage local groups",
      load: async () => (await import("./commands/group.ts")).addGroupCommand,
    },
    {
      name: "role",
      summary: "manage roles, and who holds them",
      load: async () => (await import("./commands/role.ts")).addRoleCommand,
    },
    {
      name: "workspace",
      summary: "manage workspaces",
      load: async () => (await import("./commands/workspace.ts")).addWorkspaceCommand,
    },
    {
      name: "key",
      summary: "manage API keys",
      load: async () => (await import("./commands/key.ts")).addKeyCommand,
    },
    {
      name: "owner",
      summary: "manage who owns what",
      load: async () => (await import("./commands/owner.ts")).addOwnerCommand,
    },
    {
      name: "cache",
      summary: "make the proxy look callers up again",
      load: async () => (await import("./commands/cache.ts")).addCacheCommand,
    },
  ],
};

const program = new Command("rolegate")
  .description("A sidecar authorization proxy for model servers.")
  .version(version)
  // Otherwise the program would take the --version that belongs to `owner transfer`.
  .enablePositionalOptions()
  .showHelpAfterError("Add --help to see the usage.")
  .exitOverride();

const named = process.argv.slice(2).find((word) => word !== "help" && word !== "--");

for (const [heading, entries] of Object.entries(groups)) {
  program.commandsGroup(heading);
  for (const { name, summary, load } of entries) {
    if (name === named) {
      const addCommand = await load();
      addCommand(program);
    } else {
      program.command(name).summary(summary);
    }
  }
}

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exit(error.exitCode === 0 ? 0 : 2);
  }
  if (!(error instanceof SettingsError || error instanceof Fault || error instanceof ApiError)) {
    throw error;
  }
  const { describeError } = await import("../telemetry/log.ts");
  process.stderr.write(`${describeError(error).split("\n").map(printable).join("\n")}\n`);
  process.exit(error instanceof ApiError ? 1 : 2);
}
