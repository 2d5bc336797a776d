import { cpSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { ROOT, run } from "./manifests.js";

function instructions() {
  return readFileSync(join(ROOT, "Dockerfile"), "utf8")
    .replaceAll("\\\n", "")
    .split("\n")
    .filter((line) => line !== "" && !line.startsWith("#"))
    .map((line) => /^(\w+) (.*)$/.exec(line).slice(1));
}

/** The context as .dockerignore leaves it. That file excludes everything, and then lists the exceptions. */
function copyContext(folder) {
  const lines = readFileSync(join(ROOT, ".dockerignore"), "utf8").split("\n");
  for (const line of lines.filter((text) => text.startsWith("!"))) {
    cpSync(join(ROOT, line.slice(1)), join(folder, line.slice(1)), { recursive: true });
  }
}

function copy(words, from, stage) {
  const target = words.at(-1);
  for (const source of words.slice(0, -1).map((word) => join(from, word))) {
    const isIntoFolder = target.endsWith("/") && statSync(source).isFile();
    const destination = resolve(stage.folder, target, isIntoFolder ? basename(source) : "");
    cpSync(source, destination, { recursive: true, verbatimSymlinks: true });
  }
}

/** Carries out the Dockerfile with this machine's Node.js, each stage in an empty folder, and gives the last stage. */
export async function carryOutDockerfile(scratch, environment) {
  const context = join(scratch, "context");
  copyContext(context);
  const roots = new Map();
  let stage;
  for (const [keyword, text] of instructions()) {
    const words = text.split(/\s+/);
    const moved = text.replace(/(?<=^|[\s":])\//g, () => `${stage?.root}/`);
    if (keyword === "FROM") {
      stage = { root: join(scratch, `stage-${roots.size}`), variables: {} };
      roots.set(`--from=${words[2]}`, stage.root);
      mkdirSync(join(stage.root, "usr/local/bin"), { recursive: true });
    } else if (keyword === "WORKDIR") {
      stage.folder = moved;
      mkdirSync(moved, { recursive: true });
    } else if (keyword === "COPY") {
      copy(roots.has(words[0]) ? words.slice(1) : words, roots.get(words[0]) ?? context, stage);
    } else if (keyword === "RUN") {
      // Only root can give a folder away.
      const command = process.getuid() === 0 ? moved : moved.replace(/chown \S+/, "true");
      await run("sh", ["-c", command], { cwd: stage.folder, env: { ...environment, ...stage.variables } });
    } else if (keyword === "ENV") {
      Object.assign(stage.variables, Object.fromEntries(words.map((word) => word.split("="))));
    } else if (keyword === "USER") {
      [stage.uid, stage.gid] = text.split(":").map(Number);
    } else if (keyword === "ENTRYPOINT" || keyword === "CMD") {
      stage[keyword.toLowerCase()] = JSON.parse(moved);
    } else if (keyword !== "EXPOSE") {
      throw new Error(`The Dockerfile has a ${keyword}, which this test cannot carry out. Add it here.`);
    }
  }
  return stage;
}
