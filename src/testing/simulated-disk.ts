import { join, resolve } from 'node:path';
import type { Host } from '../storage/file-system.js';
import { DiskState } from './disk-state.js';
import { Random } from './random.js';
import { Interleaver, type Operation, SimulatedProcess } from './simulated-process.js';

interface Timer {
  readonly owner: string;
  readonly intervalMs: number;
  readonly action: () => void;
  dueMs: number;
}

/** A disk in memory whose processes can be killed, frozen, failed and raced, and whose power can be cut. */
export class SimulatedDisk {
  /** Called after each operation that took effect. */
  onOperation: ((operation: Operation) => void) | undefined;
  readonly #random: Random;
  readonly #interleaver: Interleaver;
  readonly #processes = new Map<string, SimulatedProcess>();
  readonly #timers = new Set<Timer>();
  #state = new DiskState();
  #nowMs = Date.UTC(2030, 0, 1);
  #numSpawned = 0;

  /** The seed decides every interleaving, every loss in a power cut and every UUID. */
  constructor({ seed = 1 }: { readonly seed?: number } = {}) {
    this.#random = new Random(seed);
    this.#interleaver = new Interleaver(this.#random);
  }

  /** Starts a process. Only those on the same `machine`, a number, can tell at once that it has died. */
  spawn({ machine = 0 }: { readonly machine?: number } = {}): SimulatedProcess {
    const processId = String(++this.#numSpawned);
    const host: Host = {
      machineId: `machine${machine}`,
      processId,
      isRunning: (id) => this.#processes.get(id)?.alive ?? false,
      now: () => this.#nowMs,
      randomUuid: () => this.#random.uuid(),
      repeat: (intervalMs, action) => {
        const timer = { owner: processId, intervalMs, action, dueMs: this.#nowMs + intervalMs };
        this.#timers.add(timer);
        return () => this.#timers.delete(timer);
      },
    };
    const onOperation = (operation: Operation): void => this.onOperation?.(operation);
    const spawned = new SimulatedProcess(
      { state: this.#state, interleaver: this.#interleaver, onOperation },
      host,
    );
    this.#processes.set(processId, spawned);
    return spawned;
  }

  /** Kills every process, and loses any part of what was not synced. A rename survives whole or not at all. */
  powerCut(): this {
    for (const running of this.#processes.values()) running.kill();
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
    copy.#nowMs = this.#nowMs;
    copy.#numSpawned = this.#numSpawned;
    return copy;
  }

  /** Moves the clock, which otherwise stands still, and fires once each timer that falls due. */
  advanceClock(milliseconds: number): void {
    this.#nowMs += milliseconds;
    for (const timer of this.#timers) {
      if (timer.dueMs > this.#nowMs || !this.#processes.get(timer.owner)?.alive) continue;
      timer.dueMs = this.#nowMs + timer.intervalMs;
      timer.action();
    }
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
