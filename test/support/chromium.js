import { existsSync } from "node:fs";

const executablePath = "/usr/bin/chromium";

/** The requirement for a real browser. */
export const chromium = { name: "Chromium", installed: existsSync(executablePath), howToInstall: ".ci/install-debian" };

/** Only names under `.test` resolve, to loopback, and no proxy is used. So neither the browser nor a page can reach past loopback. */
const loopbackOnly = [
  "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  "--no-proxy-server",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-domain-reliability",
  "--disable-sync",
  "--no-pings",
];

/** Starts headless Chromium, and gives Playwright's `Browser`, which the test must `close()`. */
export async function startChromium() {
  const playwright = await import("playwright-core");
  return playwright.chromium.launch({ executablePath, args: loopbackOnly });
}

/** A loopback address under a name, which to Chromium is another site, and no secure context. */
export function underName(url, name) {
  return url.replace("127.0.0.1", `${name}.test`);
}
