import type { Settings } from "../../config/settings.ts";
import type { StoreOptions } from "../../store/store.ts";

/** How the `Store` section says to open the store. A command that only reads does not wait for it. */
export function storeOptionsOf(settings: Settings["Store"], more: StoreOptions = {}): StoreOptions {
  return {
    password: settings.Password,
    ca: settings.Ca,
    maxStaleInMs: settings.MaxStaleInSeconds * 1000,
    connectRetryInMs: more.readOnly ? 0 : settings.ConnectRetryInSeconds * 1000,
    ...more,
  };
}
