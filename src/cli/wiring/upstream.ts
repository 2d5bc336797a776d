import type { Settings } from "../../config/settings.ts";
import { sourceNamesOf } from "../../identity/source-names.ts";
import { type BackendCredential, callerCredential, fixedCredential } from "../../proxy/backend-credential.ts";
import { openBackendPool } from "../../proxy/backend-pool.ts";
import type { Upstream } from "../../proxy/forward.ts";
import { createQuestions } from "../../proxy/questions.ts";
import { createBodyBudget } from "../../proxy/request-body.ts";
import { serviceAccountCredential } from "../../proxy/service-account.ts";
import type { Log } from "../../telemetry/log.ts";
import type { Configuration } from "./configuration.ts";

/** Builds the way to the backend, with the configured credential. Nothing is contacted yet. */
export function openUpstream({ settings, profile }: Configuration, log: Log): Upstream {
  const anonymous: Upstream = {
    pool: openBackendPool(settings.Backend.Url, settings.Backend),
    credential: fixedCredential(undefined),
    budget: createBodyBudget(
      settings.Proxy.MaxInspectedBodyInMegabytes * 2 ** 20,
      settings.Proxy.BodyTimeoutInSeconds * 1000,
    ),
    sources: sourceNamesOf(settings.Authentication),
    droppedHeaders: profile.droppedHeaders,
  };
  return { ...anonymous, credential: credentialOf(settings, anonymous, log) };
}

function credentialOf({ Backend: { Credential } }: Settings, anonymous: Upstream, log: Log): BackendCredential {
  switch (Credential.Type) {
    case "None":
      return anonymous.credential;
    case "Header":
      return fixedCredential({ name: Credential.Name.toLowerCase(), value: Credential.Value });
    case "Login": {
      const account = { username: Credential.Username, password: Credential.Password };
      return serviceAccountCredential(account, createQuestions(anonymous), log);
    }
    case "Caller":
      return callerCredential;
  }
}
