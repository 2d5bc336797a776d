import { type DestinationStream, type Logger, pino } from "pino";

export type Log = Logger;

export type Destination = DestinationStream;

/** Lines that cannot be written wait in memory up to this size, and are dropped beyond it. */
const mostUnwrittenBytes = 16 * 1024 * 1024;

/** Opens a file, or a descriptor, for lines that are written at once, so that a crash loses none. */
export function openDestination(
  file: string | number,
  onError: (error: unknown) => void,
): Destination & { end(): void } {
  const destination = pino.destination({ dest: file, sync: true, mode: 0o640, maxLength: mostUnwrittenBytes });
  return destination.on("error", onError);
}

/** Where log lines go: JSON on standard output, or readable lines when that is a terminal. */
export async function standardOutput(): Promise<Destination> {
  if (!process.stdout.isTTY) {
    // There is nowhere left to report a failure of standard output.
    return openDestination(1, () => undefined);
  }
  const { build } = await import("pino-pretty");
  return build({ sync: true, singleLine: true, translateTime: "SYS:HH:MM:ss" });
}

/** Makes the program's log. An `err` field is reduced to its messages: libraries hang requests and tokens on errors. */
export function createLog(level: string, destination: Destination): Log {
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
