/** Turns SIGINT and SIGTERM into an AbortSignal, for the commands that have something to clean up or finish. */
export class Interrupts {
  received?: NodeJS.Signals;
  #stop?: AbortController;

  /** Until this is first called, a signal ends the process as usual. */
  listen(): AbortSignal {
    if (this.#stop) return this.#stop.signal;
    const stop = new AbortController();
    this.#stop = stop;
    for (const name of ['SIGINT', 'SIGTERM'] as const) {
      process.on(name, () => {
        this.received ??= name;
        stop.abort(new Error(`Received ${name}`));
      });
    }
    return stop.signal;
  }
}
