import { expect, it, onTestFinished } from "vitest";
import { seedStore } from "../bench/site.js";
import { adminPassword, startAdminApi } from "../support/admin-api.js";
import { chromium } from "../support/chromium.js";
import { describeWith } from "../support/requirement.js";
import { useChromium } from "./tab.js";

describeWith(chromium, "a list of 10,000 rows", () => {
  const open = useChromium();

  it("is searched and paged by the API, and the page holds 25 of them", async () => {
    const { rolegate, stop } = await startAdminApi({
      Backend: { Profile: "open-inference" },
      Store: await seedStore(100),
    });
    onTestFinished(() => stop());
    const tab = await open(`${rolegate.adminUrl}/#/resources`);
    const pager = (text) => tab.page.getByText(text, { exact: true }).waitFor();
    const search = (text) => tab.fill({ "Search resources": text });
    await tab.signIn("admin", adminPassword);

    await pager("1–25 of 10,000");
    await tab.rows("Resources").toHaveLength(25);
    await tab.click("Next");
    await pager("26–50 of 10,000");
    await tab.click("Previous");
    await pager("1–25 of 10,000");
    await tab.click("Next");
    await search("model-99");
    await pager("1–25 of 111");
    await search("model-9999");
    await tab.rows("Resources").toEqual([expect.stringMatching(/^model-9999 models space-99 user-4999/)]);
    await search("no such model");
    await pager("Nothing found");
    await search("");
    await pager("1–25 of 10,000");
  });
});
