import { type DestinationStream, type Logger, pino } from "pino";

export type Log = Logger;

/** Where log lines go: JSON on standard output, or readable lines when that is a terminal. */
export async function standardOutput(): Promise<DestinationStream> {
  if (!process.stdout.isTTY) {
    return pino.destination({ dest: 1, sync: true });
  }
  const { build } = await import("pino-pretty");
  return build({ sync: true, singleLine: true, translateTime: "SYS:HH:MM:ss" });
}

/** Makes the program's log. An `err` field is reduced to its messages: libraries hang requests and tokens on errors. */
export function createLog(level: string, destination: DestinationStream): Log {
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
    },
    destination,
  );
}

/** An error's message, followed by those of its causes. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) {
    return String(error);
  }
  const message = error.message || (error as NodeJS.ErrnoException).code || error.name;
  return error.cause instanceof Error ? `${message} (${describeError(error.cause)})` : message;
}
