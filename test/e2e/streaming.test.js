import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTcpServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import {
  becomesIdle,
  begin,
  countBytes,
  head,
  pour,
  replyTo,
  sendBytes,
  sentAtStandstill,
  serveForTest,
  useStage,
} from "../proxy/stage.js";
import { eventually } from "../support/loopback.js";

const stage = useStage();
const start = (method, rolegate = stage.rolegate) => begin(rolegate, method, "/run/a", stage.team.rita);

/** Far more than the buffers of two loopback connections hold. */
const flood = 128 * 2 ** 20;

/** Makes the backend leave its replies open, and returns the list that gathers them. */
function holdReplies(begun = () => undefined) {
  const replies = [];
  stage.backend.answer = (_seen, response) => {
    replies.push(response);
    begun(response);
  };
  return replies;
}

describe("a stream", () => {
  it.each([
    ["text/event-stream", "POST", "/run/a"],
    ["application/x-ndjson", "POST", "/run/a"],
    ["application/x-ndjson", "PUT", "/models/pulled"],
  ])("of %s from %s %s shows its head and each event while the backend waits", async (type, method, path) => {
    const replies = holdReplies((response) => response.writeHead(200, { "content-type": type }).flushHeaders());
    const reply = await replyTo(begin(stage.rolegate, method, path, stage.team.carl));
    for (const event of ["one\n\n", "two\n\n"]) {
      replies[0].write(event);
      expect(String(await once(reply, "data"))).toBe(event);
    }
    replies[0].end();
    await once(reply, "end");
  });

  it("stops the backend while the client does not read, and then arrives whole", async () => {
    let flow;
    holdReplies((response) => {
      flow = pour(response, flood);
    });
    const reply = await replyTo(start("GET"));
    expect(await sentAtStandstill(flow)).toBeLessThan(flood / 2);
    expect(await countBytes(reply)).toBe(flood);
  });

  it("stops the client while the backend does not read, and then arrives whole", async () => {
    const server = createServer();
    const rolegate = await stage.start({ Backend: { Url: await serveForTest(server) } });
    const flow = pour(start("POST", rolegate), flood);
    const [request] = await once(server, "request");
    expect(await sentAtStandstill(flow)).toBeLessThan(flood / 2);
    expect(await countBytes(request)).toBe(flood);
  });

  it.each([{}, { "content-length": 100 }])("with %j that is cut short is not shown as whole", async (headers) => {
    const replies = holdReplies((response) => response.writeHead(200, headers).write("part"));
    const reply = await replyTo(start("GET"));
    replies[0].destroy();
    await expect(reply.toArray()).rejects.toThrow("aborted");
    expect(replies).toHaveLength(1);
  });

  it("that is cut short resets an HTTP/1.0 client, to whom a plain close means the end", async () => {
    const replies = holdReplies((response) => response.write("part"));
    const wire = sendBytes(stage.rolegate, head("GET /run/a HTTP/1.0", stage.team.rita));
    await eventually(() => wire.text.endsWith("part"));
    replies[0].destroy();
    await eventually(() => wire.hasEnded);
    expect(wire.error?.code).toBe("ECONNRESET");
  });
});

describe("a client that leaves cancels the backend's work", () => {
  it.each([
    ["before the reply", () => undefined],
    ["in the middle of the reply", (response) => response.write("part")],
    ["while it holds the backend up", (response) => pour(response, flood)],
  ])("%s", async (_when, begun) => {
    const replies = holdReplies(begun);
    const request = start("GET").on("response", () => undefined);
    request.end();
    await eventually(() => replies.length === 1);
    request.destroy();
    await eventually(() => replies[0].destroyed);
    await becomesIdle(stage.rolegate);
    expect(replies).toHaveLength(1);
  });

  it("in the middle of an upload, which the backend does not take for whole", async () => {
    const arrival = once(stage.backend.server, "request");
    const upload = start("POST");
    upload.write("part");
    const [request] = await arrival;
    upload.destroy();
    await eventually(() => request.destroyed);
    await becomesIdle(stage.rolegate);
    expect(request.complete).toBe(false);
  });

  it("for each of its pipelined requests", async () => {
    const replies = holdReplies();
    const wire = sendBytes(stage.rolegate, head("GET /run/a HTTP/1.1", stage.team.rita).repeat(3));
    await eventually(() => replies.length === 3);
    wire.socket.destroy();
    await becomesIdle(stage.rolegate);
    await expect.poll(() => replies.map((reply) => reply.destroyed)).toEqual([true, true, true]);
  });
});

describe("time-outs", () => {
  async function expectTimeout(setting, more) {
    const rolegate = await stage.start({ Backend: { [setting]: 0.2, ...more } });
    const reply = await rolegate.send("GET", "/run/a", { as: stage.team.rita });
    expect(reply).toMatchObject({ status: 504, reason: "backend_timeout" });
    expect(reply.json.error).toContain(`Backend.${setting}`);
  }

  it("give 504 for a backend that never finishes connecting", async () => {
    await expectTimeout("ConnectTimeoutInSeconds", { Url: await serveForTest(createTcpServer(), "https") });
  });

  it("give 504 for a backend that never answers, and do not ask it again", async () => {
    const replies = holdReplies();
    await expectTimeout("FirstByteTimeoutInSeconds");
    expect(replies).toHaveLength(1);
  });

  it("give 504 for a backend that announces a body and sends none", async () => {
    holdReplies((response) => response.writeHead(200, { "content-length": 5 }).flushHeaders());
    await expectTimeout("IdleTimeoutInSeconds");
  });

  it("break a stream that falls silent", async () => {
    const rolegate = await stage.start({ Backend: { IdleTimeoutInSeconds: 0.2 } });
    holdReplies((response) => response.write("part"));
    await expect(countBytes(await replyTo(start("GET", rolegate)))).rejects.toThrow("aborted");
  });

  it("let a healthy upload and a healthy reply outlast them all", async () => {
    const limits = { ConnectTimeoutInSeconds: 1, FirstByteTimeoutInSeconds: 1, IdleTimeoutInSeconds: 1 };
    const rolegate = await stage.start({ Backend: limits });
    async function trickle(stream) {
      for (let count = 0; count < 25; count++) {
        stream.write("x");
        await sleep(100);
      }
      stream.end();
    }
    holdReplies(trickle);
    const upload = start("POST", rolegate);
    const [[reply]] = await Promise.all([once(upload, "response"), trickle(upload)]);
    expect(await countBytes(reply)).toBe(25);
    expect(stage.backend.requests[0].body).toHaveLength(25);
  });

  it("do not take a client that waits for a slow model for a stalled one", async () => {
    const rolegate = await stage.start({ Backend: { IdleTimeoutInSeconds: 0.3 } });
    holdReplies((response) => setTimeout(() => response.end("late"), 1000));
    expect((await rolegate.send("POST", "/run/a", { as: stage.team.rita, body: "x" })).text).toBe("late");
  });

  it.each([100, 1_000_000])("give 408 to an upload of %i bytes that stalls", async (size) => {
    const rolegate = await stage.start({ Backend: { IdleTimeoutInSeconds: 0.3 } });
    const wire = sendBytes(rolegate, `${head("POST /run/a HTTP/1.1", stage.team.rita, `content-length: ${size}`)}x`);
    await eventually(() => wire.hasEnded, 5000);
    expect(wire.text).toMatch(/^HTTP\/1.1 408.*request_timeout/s);
  });

  it("free the backend from a client that never reads", async () => {
    const rolegate = await stage.start({ Backend: { IdleTimeoutInSeconds: 0.5 } });
    const replies = holdReplies((response) => pour(response, flood));
    await replyTo(start("GET", rolegate));
    await becomesIdle(rolegate);
    await expect.poll(() => replies[0].destroyed).toBe(true);
  });
});
