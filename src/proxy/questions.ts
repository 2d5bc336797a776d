import type { Backend } from "../profiles/contract.ts";
import { unreadableReply } from "../profiles/replies.ts";
import type { BackendPool } from "./backend-pool.ts";
import type { CredentialHeader } from "./headers.ts";

/** A caller is waiting for the answer, so a question gets less time than a model does. */
const questionTimeoutInMs = 30_000;

/** Lets a profile put its own questions to the backend. Replies may be `largestReply` bytes long. */
export function createQuestions(
  pool: BackendPool,
  credential: CredentialHeader | undefined,
  largestReply: number,
): Backend {
  return {
    async ask(method, path, body) {
      const headers = ["accept", "application/json"];
      if (body !== undefined) {
        headers.push("content-type", "application/json");
      }
      if (credential !== undefined) {
        headers.push(credential.name, credential.value);
      }
      const bytes = body === undefined ? null : Buffer.from(JSON.stringify(body));
      const chunks: Buffer[] = [];
      let size = 0;
      let status = 0;
      await pool.send(
        { method, target: path, headers, body: bytes, isRepeatable: true, timeoutInMs: questionTimeoutInMs },
        {
          onSending: () => undefined,
          onHead(replyStatus) {
            status = replyStatus;
          },
          onData(chunk) {
            size += chunk.length;
            if (size > largestReply) {
              throw unreadableReply("what it holds, which is longer than Proxy.MaxInspectedBodyInMegabytes");
            }
            chunks.push(chunk);
          },
        },
      );
      return { status, json: parseReply(Buffer.concat(chunks)) };
    },
  };
}

/** A reply's JSON, or undefined if it is none. */
export function parseReply(body: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(body));
  } catch {
    return undefined;
  }
}
