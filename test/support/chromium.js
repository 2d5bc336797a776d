import { existsSync } from "node:fs";

const executablePath = "/usr/bin/chromium";

/** The requirement for a real browser. */
export const chromium = { name: "Chromium", installed: existsSync(executablePath), howToInstall: ".ci/install-debian" };

/** No name resolves and no proxy is used, so neither the browser nor a page can reach past loopback. */
const loopbackOnly = [
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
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
