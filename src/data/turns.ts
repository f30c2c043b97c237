import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';
import { setImmediate as nextTurn } from 'node:timers/promises';

export { nextTurn };

/** How long the thread works before timers, signals and a server's requests get their turn. */
const TURN_MS = 8;

/** When `turnIsDue` was first asked in this turn of the event loop. */
let turnStart: number | undefined;

function endTurn(): void {
  turnStart = undefined;
}

/**
 * Whether it is time to `await nextTurn()`. A loop that may never wait for I/O asks between its steps.
 * The thread has one allowance, so ten writes at once hold the event loop no longer than one does.
 */
export function turnIsDue(now = performance.now()): boolean {
  if (turnStart !== undefined) return now - turnStart >= TURN_MS;
  turnStart = now;
  setImmediate(endTurn);
  return false;
}

const SLICE = 1 << 15;

/** Does a long loop a slice at a time, with turns between the slices. */
export async function inSlices(
  from: number,
  to: number,
  work: (from: number, to: number) => void,
): Promise<void> {
  for (let at = from; at < to; at += SLICE) {
    work(at, Math.min(to, at + SLICE));
    if (turnIsDue()) await nextTurn();
  }
}

const LONGEST_STRIDE = 16;
const QUICK_STRIDE_MS = 0.1;

/** Stands for `turnIsDue` where a step may take less time than reading the clock. It skips only quick steps. */
export class Pace {
  #stride = 1;
  #left = 1;
  #last = 0;

  turnIsDue(): boolean {
    if (--this.#left > 0) return false;
    const now = performance.now();
    this.#stride = now - this.#last < QUICK_STRIDE_MS ? Math.min(2 * this.#stride, LONGEST_STRIDE) : 1;
    this.#left = this.#stride;
    this.#last = now;
    return turnIsDue(now);
  }
}
