import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Identity } from "../../identity/contract.ts";
import type { Gate } from "../../proxy/gate.ts";
import type { Configuration } from "./configuration.ts";
import { identitySettingsOf, openGate, openIdentity, type Surroundings } from "./gate.ts";

/** The parts that one reading of the settings gave. A request stays with the generation in which it began. */
export interface Generation {
  readonly configuration: Configuration;
  readonly gate: Gate;
  /** Whether its issuers' keys and declared groups have been loaded. */
  isReady(): boolean;
  /** Keeps it open until `release`. */
  hold(): void;
  release(): void;
  /** Closes it once nobody holds it. */
  retire(): void;
  /** Closes it now. */
  close(): Promise<void>;
  readonly identityLease: IdentityLease;
}

/** Generations share an identity for as long as its settings stay the same, so that a reload empties no cache. */
interface IdentityLease {
  readonly identity: Identity;
  holders: number;
  close(): Promise<void>;
}

/** The admin API's calls hold nothing, and are over within this time. */
const lingerInMs = 30_000;

async function leaseIdentity(
  configuration: Configuration,
  surroundings: Surroundings,
  previous: Generation | undefined,
): Promise<IdentityLease> {
  if (previous && isDeepStrictEqual(identitySettingsOf(previous.configuration), identitySettingsOf(configuration))) {
    return previous.identityLease;
  }
  const store = surroundings.store.view();
  try {
    const identity = await openIdentity(configuration, { ...surroundings, store });
    return { identity, holders: 0, close: () => identity.close().finally(store.close) };
  } catch (error) {
    await store.close();
    throw error;
  }
}

/** Builds a generation, and starts looking its declared groups up. */
export async function openGeneration(
  configuration: Configuration,
  surroundings: Surroundings,
  previous?: Generation,
): Promise<Generation> {
  const identityLease = await leaseIdentity(configuration, surroundings, previous);
  identityLease.holders++;
  const store = surroundings.store.view();
  async function closeShared(): Promise<void> {
    await store.close();
    if (--identityLease.holders === 0) {
      await identityLease.close();
    }
  }

  const opened = await openGate(configuration, { ...surroundings, store }, identityLease.identity).catch(
    async (error) => {
      await closeShared();
      throw error;
    },
  );
  const { gate } = opened;
  gate.access.start();

  let holders = 0;
  let isRetired = false;
  let closing: Promise<void> | undefined;

  function close(): Promise<void> {
    closing ??= opened.close().finally(closeShared);
    return closing;
  }

  function closeWhenUnused(): void {
    if (isRetired && holders === 0) {
      sleep(lingerInMs, undefined, { ref: false })
        .then(close)
        .catch((err: unknown) => surroundings.log.warn({ err }, "Replaced settings could not be closed"));
    }
  }

  return {
    configuration,
    gate,
    identityLease,
    isReady: () => gate.identity.isReady() && gate.access.isReady(),
    hold() {
      holders++;
    },
    release() {
      holders--;
      closeWhenUnused();
    },
    retire() {
      isRetired = true;
      gate.access.stop();
      gate.ownership.handOver();
      closeWhenUnused();
    },
    close,
  };
}
