import { AxeBuilder } from "@axe-core/playwright";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { startChromium } from "../support/chromium.js";

/** Gives a suite one Chromium. The result opens an address in a tab with no cookies, until the test ends. */
export function useChromium() {
  let browser;
  beforeAll(async () => {
    browser = await startChromium();
  });
  afterAll(() => browser?.close());
  return async (url, options) => {
    const context = await browser.newContext(options);
    const tab = tabOf(await context.newPage());
    onTestFinished(async () => {
      await context.close();
      expect(tab.errors, "the browser's console").toEqual([]);
    });
    await tab.page.goto(url);
    return tab;
  };
}

/** A page, as a person works it. Any error in the browser's console fails the test, unless `tookRefusals` took it. */
function tabOf(page) {
  page.setDefaultTimeout(20_000);
  const errors = [];
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("pageerror", (error) => errors.push(String(error)));
  page.on("dialog", (dialog) => errors.push(`A script opened a box: ${dialog.message()}`) && dialog.dismiss());
  const dialog = page.getByRole("dialog");
  const exactly = (name) => ({ name, exact: true });

  const tab = {
    page,
    dialog,
    errors,
    button: (name, within = page) => within.getByRole("button", exactly(name)),
    click: (name) => tab.button(name).click(),
    follow: (name) => page.getByRole("main").getByRole("link", exactly(name)).click(),
    heading: (name) => page.getByRole("heading", { ...exactly(name), level: 1 }).waitFor(),
    menu: () => page.getByRole("navigation", { name: "Console" }).getByRole("link").allInnerTexts(),
    async go(section) {
      await page.getByRole("navigation", { name: "Console" }).getByRole("link", exactly(section)).click();
      await tab.heading(section);
    },
    async fill(fields, within = page) {
      for (const [label, value] of Object.entries(fields)) {
        const control = within.getByLabel(label, { exact: true });
        const isChoice = (await control.evaluate(({ tagName }) => tagName)) === "SELECT";
        await (isChoice ? control.selectOption({ label: value }) : control.fill(value));
      }
    },
    async signIn(name, password) {
      await tab.fill({ "User name": name, Password: password });
      await tab.click("Sign in");
    },
    /** Opens a dialog, fills it in and sends it. */
    async attempt(button, fields = {}) {
      await tab.click(button);
      await tab.fill(fields, dialog);
      await dialog.locator("[type=submit]").click();
    },
    async act(button, fields) {
      await tab.attempt(button, fields);
      await dialog.waitFor({ state: "detached" });
    },
    /** A table's rows as they come to be, each as one line of text. */
    rows: (label) =>
      expect.poll(
        async () => {
          const texts = await page.getByRole("table", exactly(label)).locator("tbody > tr").allInnerTexts();
          return texts.map((text) => text.replace(/\s+/g, " ").trim());
        },
        { timeout: 20_000 },
      ),
    /** Chromium logs each refused request. This expects some with the status, and takes them off the list. */
    tookRefusals(status) {
      const others = errors.filter((text) => !text.includes(`responded with a status of ${status}`));
      expect(others.length).toBeLessThan(errors.length);
      errors.splice(0, errors.length, ...others);
    },
    /** Expects that axe finds no fault of any weight, and that nothing sticks out to the side. */
    async check(what) {
      await page.waitForFunction(() => document.querySelector("h1") && !document.querySelector("[aria-busy=true]"));
      const { violations } = await new AxeBuilder({ page }).setLegacyMode().options({ preload: false }).analyze();
      const faults = violations.map(({ id, impact, nodes }) => `${id} (${impact}): ${nodes[0].html}`);
      expect(faults, what).toEqual([]);
      expect(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth), what).toBe(0);
    },
  };
  return tab;
}
