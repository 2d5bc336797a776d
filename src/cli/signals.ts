/** Runs `stop` on SIGTERM or Ctrl-C, then exits 0. */
export function stopOnSignal(stop: () => Promise<void>): void {
  let isStopping = false;
  for (const signal of ["SIGTERM", "SIGINT"]) {
    process.on(signal, async () => {
      // `npm start` passes Ctrl-C on to a process that the terminal has already told.
      if (isStopping) {
        return;
      }
      isStopping = true;
      await stop();
      process.exit(0);
    });
  }
}
