import { expect, test } from "vitest";
import { builtInProfile } from "../../src/profiles/built-in.ts";
import { backendOf, summarise } from "./classify.js";

const profile = builtInProfile("ollama");
const backend = backendOf({ "GET /api/tags": [200, { models: [{ name: "base:latest" }, { name: "Team/Big:8B" }] }] });
const ask = (line, body) => summarise(profile, line, { body: JSON.stringify(body), backend });

test.each([
  ["LLaMA3:Latest", "llama3"],
  ["library/llama3", "llama3"],
  ["https://Registry.Ollama.AI/Library/llama3:latest", "llama3"],
  ["registry.ollama.ai/Team/llama3:8B", "team/llama3:8b"],
  ["hf.co/library/llama3", "hf.co/library/llama3"],
  ["localhost:5000/team/local", "localhost:5000/team/local"],
  ["word-cloud", "word-cloud"],
])("%s is the model %s", async (model, name) => {
  expect(await ask("POST /api/chat", { model })).toBe(`consume ${name}`);
  expect([profile.canonicalName(model), profile.canonicalName(name)]).toEqual([name, name]);
});

test.each(["a:local", "a:8b:LOCAL", "a:cloud", "a:8b-Cloud"])("%s could be read two ways", async (model) => {
  expect(await ask("POST /api/chat", { model })).toBe("ambiguous_request");
});

test.each([" a", "a\n", "a:", "a: local", "/a", "a//b", "a/b/c/d", "../a", "a@sha256:0", "\u212a", "x".repeat(81), ""])(
  "%j is no name",
  async (model) => {
    expect(await ask("POST /api/chat", { model })).toBe("bad_request");
  },
);

test.each([
  ["DELETE /api/delete", { model: "", name: "a" }, "delete a"],
  ["DELETE /api/delete", { model: "a", name: "a" }, "delete a"],
  ["DELETE /api/delete", { model: "a", name: "b" }, "ambiguous_request"],
  ["DELETE /api/delete", { name: "a", MODEL: "b" }, "ambiguous_request"],
  ["POST /api/chat", { name: "a" }, "bad_request"],
  ["POST /api/copy", { source: "a", destination: "b" }, "publish b, consume a"],
  ["POST /api/copy", { source: "a", "\u017fource": "c", destination: "b" }, "ambiguous_request"],
  ["POST /api/create", { model: "a", from: "library/base" }, "publish a, consume base"],
  ["POST /api/create", { model: "a", from: "Team/Big:8B" }, "publish a, consume team/big:8b"],
  ["POST /api/create", { model: "a", from: "team/big:8b" }, "not_found"],
  ["POST /api/create", { model: "a", modelfile: "FROM base" }, "publish a, configure"],
  ["POST /api/create", { model: "a", from: "absent" }, "not_found"],
  ["POST /api/create", { model: "a", From: "base" }, "ambiguous_request"],
  ["POST /api/create", { model: "a", from: "b", remote_host: "/" }, "publish a, consume b, configure"],
  ["POST /api/create", { model: "a", from: "base", REMOTE_HOST: "/" }, "ambiguous_request"],
  ["POST /api/pull", { name: "a", insecure: false }, "publish a"],
  ["POST /api/pull", { name: "a", insecure: true }, "publish a, configure"],
  ["POST /api/push", { name: "a" }, "configure, consume a"],
])("%s with %j gives: %s", async (line, body, expected) => {
  expect(await ask(line, body)).toBe(expected);
});

test.each([
  ['{"status":"pulling"}\n{"status":"success"}\n', "succeeded"],
  ['lling"}\n{"status":"success"}\n', "succeeded"],
  ['{"status":"pulling"}\n{"error":"no space"}\n', "refused"],
  ['{"error":"no space"}\n{"status":"success"}\n', "refused"],
  ['{"status":"success"}\n{"status":"pulling"}\n', "failed"],
  ["", "failed"],
])("the progress %j has %s", (text, result) => {
  for (const path of ["/api/create", "/api/pull"]) {
    expect(profile.match("POST", path).route.outcome({ text })).toEqual({ result });
  }
});

test.each([[[500, { models: [] }]], [[200, {}]], [[200, { models: [{}] }]]])("%j frees no name", async (reply) => {
  await expect(profile.inspect({ name: "a" }, backendOf({ "GET /api/tags": reply }))).rejects.toThrow(/could not read/);
});
