import { afterAll, beforeAll, expect, it } from "vitest";
import { adminPassword, asAdmin, clientOver } from "../support/admin-api.js";
import { chromium, startChromium } from "../support/chromium.js";
import { api, guardMlflow } from "../support/guarded-mlflow.js";
import { mlflow, startMlflow } from "../support/mlflow.js";
import { describeWith } from "../support/requirement.js";

describeWith(mlflow.installed ? chromium : mlflow, "MLflow's web page in Chromium, for a workspace's user", () => {
  const password = "a long enough password";
  const refusals = new Set();
  let server;
  let site;
  let browser;
  let page;
  let north;

  const open = (address) => page.goto(`${site.rolegate.url}/#${address}`);
  const shown = (text) => page.getByText(text).first().waitFor();
  const wholeText = () => page.locator("body").innerText();

  beforeAll(async () => {
    server = await startMlflow();
    site = await guardMlflow(server.url, { LocalAdmin: { Password: adminPassword } });
    const admin = clientOver(site.rolegate.admin, asAdmin);
    await admin.post("/users", { name: "nina", password });
    await admin.post("/assignments", { user: "local:nina", role: "Editor", workspace: "North" });
    north = await site.work("nora", "north work");
    await site.work("sam", "south work");
    for (const [caller, name] of Object.entries({ nora: "northern", olga: "kept-apart" })) {
      await site.done(caller, api("POST", "registered-models/create", { name }));
      await site.done(caller, api("POST", "model-versions/create", { name, ...north.origin }));
    }

    browser = await startChromium();
    page = await browser.newPage();
    page.setDefaultTimeout(90_000);
    page.on("response", (response) => {
      if (response.headers()["x-rolegate-reason"] !== undefined) {
        refusals.add(`${response.request().method()} ${new URL(response.url()).pathname}`);
      }
    });
  }, 360_000);
  afterAll(async () => {
    await browser?.close();
    await site?.stop();
    await server?.stop();
  });

  it("has them sign in, lists their experiments alone, and shows a run with its files and a registered model", async () => {
    await open("/experiments");
    await page.getByLabel("User name").fill("nina");
    await page.getByLabel("Password").fill(password);
    expect([...refusals]).toEqual(["GET /"]);
    refusals.clear();
    await page.getByRole("button", { name: "Sign in" }).click();
    await shown("north work");
    expect(page.url()).toContain("/#/experiments");
    expect(await wholeText()).not.toContain("south work");

    await open(`/experiments/${north.experiment_id}/runs`);
    await shown(north.run_name);
    await open(`/experiments/${north.experiment_id}/runs/${north.run_id}`);
    await shown("northern");
    expect(await wholeText()).not.toContain("kept-apart");
    await open(`/experiments/${north.experiment_id}/runs/${north.run_id}/artifacts/model/notes.txt`);
    await shown("notes on north work");

    await open("/models/northern");
    await shown("Version 1");
    await open("/models/northern/versions/1");
    await shown(north.run_name);

    // The page asks these of every server, and does without them.
    expect([...refusals].filter((request) => !/\/(users\/current|assistant\/\w+)$/.test(request))).toEqual([]);
  }, 300_000);

  it("is closed to someone with no role, and opens no other way into the gateway", async () => {
    await site.refused("nick", { method: "GET", path: "/" }, "no_role");
    const path = "/ajax-api/2.0/mlflow/gateway-proxy?gateway_path=";
    await site.refused("nora", { method: "GET", path: `${path}api/2.0/other` }, "outside_scope");
    await site.refused("nora", { method: "POST", path: `${path}api/2.0/endpoints/`, body: {} }, "outside_scope");
  });
});
