import { describe, it } from "vitest";

/**
 * A suite that needs something installed. Without it the suite is skipped, and says how to install it;
 * with CI=true it fails instead.
 */
export function describeWith({ installed, name, howToInstall }, title, suite) {
  if (installed) {
    describe(title, suite);
    return;
  }
  const message = `${name} is missing. To install it: ${howToInstall}`;
  describe(title, () => {
    it(`needs ${name}`, (context) => {
      if (process.env.CI === "true") {
        throw new Error(message);
      }
      console.warn(`Skipped "${title}": ${message}`);
      context.skip(message);
    });
  });
}
