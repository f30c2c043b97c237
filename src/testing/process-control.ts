import { setImmediate } from 'node:timers';
import type { Random } from './random.js';

/** Picks out an operation, by how many its process made before it, or by a test. */
type Trigger<Operation> = number | ((operation: Operation) => boolean);

/** What becomes of an operation when its turn comes. */
export type Fate<Fault> =
  | { readonly kind: 'runs' }
  | { readonly kind: 'fails'; readonly fault: Fault }
  /** `wasUnderWay` says that the process began it while alive, and was killed at some other operation. */
  | { readonly kind: 'killed'; readonly wasUnderWay: boolean };

/** Decides when each operation of one simulated process runs, and whether it is killed, frozen or failed there. */
export class ProcessControl<
  Operation extends { readonly index: number },
  Fault extends { readonly mode?: string },
> {
  alive = true;
  numOperations = 0;
  killTrigger: Trigger<Operation> | undefined;
  readonly #faults = new Set<{ readonly trigger: Trigger<Operation>; readonly fault: Fault }>();
  #pause: { readonly trigger: Trigger<Operation>; readonly onPaused: () => void } | undefined;
  #held: (() => void)[] | undefined;

  constructor(private readonly interleaver: Interleaver) {}

  kill(): void {
    this.alive = false;
    this.resume();
  }

  failAt(trigger: Trigger<Operation>, fault: Fault): void {
    this.#faults.add({ trigger, fault });
  }

  pauseAt(trigger: Trigger<Operation>): Promise<void> {
    return new Promise((onPaused) => {
      this.#pause = { trigger, onPaused };
    });
  }

  resume(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    this.#pause = undefined;
    for (const run of held) this.interleaver.enqueue(this, run);
  }

  /** Waits for the operation's turn, and gives what `execute` makes of its fate. */
  perform<T>(
    describe: (index: number) => Operation,
    execute: (operation: Operation, fate: Fate<Fault>) => T,
  ): Promise<T> {
    let wasUnderWay = this.alive;
    return new Promise((resolve, reject) => {
      const run = (): void => {
        const operation = describe(this.numOperations);
        try {
          if (this.#holdBack(operation, run)) wasUnderWay = false;
          else
            resolve(
              execute(operation, this.alive ? this.#fateOf(operation) : { kind: 'killed', wasUnderWay }),
            );
        } catch (error) {
          reject(error);
        }
      };
      this.interleaver.enqueue(this, run);
    });
  }

  #holdBack(operation: Operation, run: () => void): boolean {
    if (!this.#held && this.#pause && this.#matches(this.#pause.trigger, operation)) {
      this.#held = [];
      this.#pause.onPaused();
    }
    this.#held?.push(run);
    return this.#held !== undefined;
  }

  #fateOf(operation: Operation): Fate<Fault> {
    if (this.killTrigger !== undefined && this.#matches(this.killTrigger, operation)) {
      this.kill();
      return { kind: 'killed', wasUnderWay: false };
    }
    this.numOperations++;
    for (const entry of this.#faults) {
      if (!this.#matches(entry.trigger, operation)) continue;
      if (entry.fault.mode !== 'for-good') this.#faults.delete(entry);
      return { kind: 'fails', fault: entry.fault };
    }
    return { kind: 'runs' };
  }

  #matches(trigger: Trigger<Operation>, operation: Operation): boolean {
    return typeof trigger === 'number' ? operation.index >= trigger : trigger(operation);
  }
}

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
