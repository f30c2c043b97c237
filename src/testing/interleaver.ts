import { setImmediate } from 'node:timers';
import type { Random } from './random.js';

/** Runs waiting operations one at a time, in an order that the seed decides. */
export class Interleaver {
  readonly #waiting: { readonly owner: object; readonly run: () => void }[] = [];
  readonly #switchChance: number;
  #current: object | undefined;

  constructor(private readonly random: Random) {
    // Some faults need a switch at every step, and others need one process to get far ahead.
    this.#switchChance = random.pick([1, 0.3, 0.1, 0.03]);
  }

  enqueue(owner: object, run: () => void): void {
    // The wait lets every process get as far as its next operation before one is chosen.
    if (this.#waiting.push({ owner, run }) === 1) setImmediate(this.#step);
  }

  readonly #step = (): void => {
    const own = this.#waiting.filter(({ owner }) => owner === this.#current);
    const next = this.random.pick(
      own.length === 0 || this.random.chance(this.#switchChance) ? this.#waiting : own,
    );
    this.#waiting.splice(this.#waiting.indexOf(next), 1);
    this.#current = next.owner;
    if (this.#waiting.length > 0) setImmediate(this.#step);
    next.run();
  };
}
