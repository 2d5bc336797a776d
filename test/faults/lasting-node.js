import { fork } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { eventually, scratchFolder, stopProcess } from "../support/loopback.js";

const program = new URL("lasting-node-main.js", import.meta.url);

/**
 * A web node that can be killed and started again, with the same services and port. It stores a service whose name
 * begins with `unanswered`, and never says so.
 */
export async function startLastingNode() {
  const folder = scratchFolder();
  const logFile = join(folder, "log");
  let port = 0;
  let child;
  writeFileSync(logFile, "");

  function launch() {
    child = fork(program, [port, logFile], { execArgv: [], stdio: ["ignore", "ignore", "inherit", "ipc"] });
    return new Promise((resolve, reject) => {
      child.once("message", resolve);
      child.once("exit", (code) => reject(new Error(`The web node exited with ${code}`)));
    });
  }

  port = await launch();
  return {
    url: `http://127.0.0.1:${port}`,
    /** Its own log of the requests that "arrived", or of the changes that it "stored". */
    log: (event) =>
      readFileSync(logFile, "utf8")
        .split("\n")
        .slice(0, -1)
        .map((text) => JSON.parse(text))
        .filter((line) => line.event === event),
    // Some outgoing connection may hold the port for a while.
    start: () => eventually(launch),
    kill: () => stopProcess(child, "SIGKILL"),
    stall: () => child.kill("SIGSTOP"),
    resume: () => child.kill("SIGCONT"),
    async remove() {
      await stopProcess(child, "SIGKILL");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
