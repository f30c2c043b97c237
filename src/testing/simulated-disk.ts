import { join, resolve } from 'node:path';
import { DiskState } from './disk-state.js';
import { Machines } from './machines.js';
import { Interleaver } from './process-control.js';
import { Random } from './random.js';
import { type Operation, SimulatedProcess } from './simulated-process.js';

/** A disk in memory whose processes can be killed, frozen, failed and raced, and whose power can be cut. */
export class SimulatedDisk {
  /** Called after each operation that took effect. */
  onOperation: ((operation: Operation) => void) | undefined;
  readonly #random: Random;
  readonly #interleaver: Interleaver;
  readonly #machines: Machines;
  #state = new DiskState();

  /** The seed decides every interleaving, every loss in a power cut and every UUID. */
  constructor({ seed = 1 }: { readonly seed?: number } = {}) {
    this.#random = new Random(seed);
    this.#interleaver = new Interleaver(this.#random);
    this.#machines = new Machines(this.#random);
  }

  /** Starts a process. Only those on the same `machine`, a number, can tell at once that it has died. */
  spawn({ machine = 0 }: { readonly machine?: number } = {}): SimulatedProcess {
    const onOperation = (operation: Operation): void => this.onOperation?.(operation);
    const hardware = { state: this.#state, interleaver: this.#interleaver, onOperation };
    return this.#machines.spawn({ machine }, (host) => new SimulatedProcess(hardware, host));
  }

  /** Kills every process, and loses any part of what was not synced. A rename survives whole or not at all. */
  powerCut(): this {
    this.#machines.killAll();
    this.#state.powerCut(this.#random);
    return this;
  }

  /** Makes all that is on the disk survive a power cut, such as the input of the work to be tested. */
  sync(): this {
    this.#state.syncAll();
    return this;
  }

  /** A copy of the disk as it is now, unsynced changes and all, as if every process had been killed. */
  fork(): SimulatedDisk {
    const copy = new SimulatedDisk({ seed: this.#random.uint32() });
    copy.#state = this.#state.clone();
    copy.#machines.continueFrom(this.#machines);
    return copy;
  }

  /** Moves the clock, which otherwise stands still, and fires once each timer that falls due. */
  advanceClock(milliseconds: number): void {
    this.#machines.advanceClock(milliseconds);
  }

  /** The files under a directory, as sorted relative paths with `/` between names. */
  listFiles(directory: string): string[] {
    const path = resolve(directory);
    if (this.#state.find(path) === undefined) return [];
    const paths = this.#state
      .list(path)
      .flatMap(({ name, kind }) =>
        kind === 'file' ? name : this.listFiles(join(path, name)).map((inner) => `${name}/${inner}`),
      );
    return paths.sort();
  }

  /** A file's bytes as they are now. */
  readFile(path: string): Buffer {
    return this.#state.store.readAll(this.#state.contentsOf(this.#state.require(resolve(path), 'file')));
  }

  /** Puts a file there as an ordinary program would: with its directories, and with nothing synced. */
  writeFile(path: string, contents: string | Uint8Array): void {
    const absolute = resolve(path);
    this.#makeParents(absolute);
    if (this.#state.find(absolute) !== undefined) this.#state.remove(absolute, 'file');
    this.#state.append(this.#state.make(absolute, 'file'), Buffer.from(contents));
  }

  #makeParents(path: string): void {
    const parent = resolve(path, '..');
    if (this.#state.find(parent) !== undefined) return;
    this.#makeParents(parent);
    this.#state.make(parent, 'directory');
  }
}
