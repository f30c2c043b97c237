import { setImmediate } from 'node:timers';
import type {
  DirectoryEntry,
  FileStatus,
  FileSystem,
  Host,
  ReadableFile,
  WritableFile,
} from '../storage/file-system.js';
import { type DiskState, systemError } from './disk-state.js';
import type { Random } from './random.js';

/** One call to the disk. */
export interface Operation {
  readonly name: Exclude<keyof FileSystem, 'host'> | keyof WritableFile | 'read';
  readonly path: string;
  /** The second path of a rename or a link. */
  readonly to?: string;
  /** How many operations its process made before it. */
  readonly index: number;
}

/** Picks out an operation, by its `index` or by a test. */
export type Trigger = number | ((operation: Operation) => boolean);

/** How an operation fails. */
export interface Fault {
  /** By default `EIO`. */
  readonly code?: string;
  /**
   * `once` is the default. `for-good` also fails every later operation (or, with a test as the trigger, each
   * that passes it). `after-effect` does the operation and then reports failure, as NFS can.
   */
  readonly mode?: 'once' | 'for-good' | 'after-effect';
}

/** What a process needs of its disk. */
export interface Hardware {
  readonly state: DiskState;
  readonly interleaver: Interleaver;
  onOperation(operation: Operation): void;
}

/** One process's view of a simulated disk. Pass it as the `fileSystem` option. */
export class SimulatedProcess implements FileSystem {
  readonly #hardware: Hardware;
  readonly #state: DiskState;
  readonly #faults = new Set<Fault & { readonly trigger: Trigger }>();
  #killTrigger: Trigger | undefined;
  #pause: { readonly trigger: Trigger; readonly onPaused: () => void } | undefined;
  #held: (() => void)[] | undefined;
  #alive = true;
  #numOperations = 0;
  #numOpenFiles = 0;

  constructor(
    hardware: Hardware,
    readonly host: Host,
  ) {
    this.#hardware = hardware;
    this.#state = hardware.state;
  }

  get alive(): boolean {
    return this.#alive;
  }

  get numOperations(): number {
    return this.#numOperations;
  }

  get numOpenFiles(): number {
    return this.#numOpenFiles;
  }

  /** From now on each operation fails and does nothing, so the process cannot clean up. Unsynced changes stay. */
  kill(): void {
    this.#alive = false;
    this.resume();
  }

  /** Kills the process just before an operation. */
  killAt(trigger: Trigger): this {
    this.#killTrigger = trigger;
    return this;
  }

  /** Makes an operation fail. */
  failAt(trigger: Trigger, fault: Fault = {}): this {
    this.#faults.add({ ...fault, trigger });
    return this;
  }

  /** Freezes the process just before an operation, until `resume`. The promise settles when it freezes. */
  pauseAt(trigger: Trigger): Promise<void> {
    return new Promise((onPaused) => {
      this.#pause = { trigger, onPaused };
    });
  }

  /** Lets a frozen process go on, and calls off a pause that has not begun. */
  resume(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    this.#pause = undefined;
    for (const run of held) this.#hardware.interleaver.enqueue(this, run);
  }

  create(path: string): Promise<WritableFile> {
    return this.#perform('create', path, () => this.#state.make(path, 'file')).then((inode) =>
      this.#writable(path, inode),
    );
  }

  append(path: string): Promise<WritableFile> {
    return this.#perform('append', path, () => this.#state.require(path, 'file')).then((inode) =>
      this.#writable(path, inode),
    );
  }

  async open(path: string): Promise<ReadableFile> {
    const state = this.#state;
    const inode = await this.#perform('open', path, () => state.require(path, 'file'));
    this.#numOpenFiles++;
    return {
      size: state.contentsOf(inode).size,
      read: (target, position) =>
        this.#perform('read', path, () => state.store.read(state.contentsOf(inode), target, position)),
      stat: () => this.#perform('stat', path, () => this.#statusOf(inode)),
      close: async () => void this.#numOpenFiles--,
    };
  }

  stat(path: string): Promise<FileStatus | undefined> {
    return this.#perform('stat', path, () => {
      const inode = this.#state.find(path);
      return inode === undefined ? undefined : this.#statusOf(inode);
    });
  }

  list(path: string): Promise<DirectoryEntry[]> {
    return this.#perform('list', path, () => this.#state.list(path));
  }

  checkWritable(path: string): Promise<void> {
    return this.#perform('checkWritable', path, () => void this.#state.require(path));
  }

  mkdir(path: string): Promise<void> {
    return this.#perform('mkdir', path, () => void this.#state.make(path, 'directory'));
  }

  rmdir(path: string): Promise<void> {
    return this.#perform('rmdir', path, () => this.#state.remove(path, 'directory'));
  }

  unlink(path: string): Promise<void> {
    return this.#perform('unlink', path, () => this.#state.remove(path, 'file'));
  }

  rename(from: string, to: string): Promise<void> {
    return this.#perform('rename', from, () => this.#state.rename(from, to), to);
  }

  link(from: string, to: string): Promise<void> {
    return this.#perform('link', from, () => this.#state.link(from, to), to);
  }

  syncDirectory(path: string): Promise<void> {
    return this.#perform('syncDirectory', path, () => this.#state.syncDirectory(path));
  }

  syncFile(path: string): Promise<void> {
    return this.#perform('syncFile', path, () => this.#state.syncFile(this.#state.require(path, 'file')));
  }

  #statusOf(inode: number): FileStatus {
    const { size, blob } = this.#state.contentsOf(inode);
    const kind = this.#state.kindOf(inode);
    return { kind, size, modifiedMs: 0, revision: `${blob}:${size}`, identity: `0:${inode}`, device: '0' };
  }

  #writable(path: string, inode: number): WritableFile {
    this.#numOpenFiles++;
    return {
      write: (bytes) => this.#perform('write', path, () => this.#state.append(inode, bytes)),
      sync: () =>
        this.#perform('sync', path, () => this.#state.syncFile(inode)).catch((error) => {
          if (this.#alive) this.#state.failSync(inode);
          throw error;
        }),
      close: () => this.#perform('close', path, () => undefined).finally(() => this.#numOpenFiles--),
    };
  }

  #perform<T>(name: Operation['name'], path: string, effect: () => T, to?: string): Promise<T> {
    return new Promise((resolve, reject) => {
      const run = (): void => {
        const operation = { name, path, to, index: this.#numOperations };
        try {
          if (!this.#holdBack(operation, run)) resolve(this.#execute(operation, effect));
        } catch (error) {
          reject(error);
        }
      };
      this.#hardware.interleaver.enqueue(this, run);
    });
  }

  #holdBack(operation: Operation, run: () => void): boolean {
    if (!this.#held && this.#pause && matches(this.#pause.trigger, operation)) {
      this.#held = [];
      this.#pause.onPaused();
    }
    this.#held?.push(run);
    return this.#held !== undefined;
  }

  #execute<T>(operation: Operation, effect: () => T): T {
    if (this.#killTrigger !== undefined && matches(this.#killTrigger, operation)) this.kill();
    if (!this.#alive) throw systemError('EKILLED', operation.path);
    this.#numOperations++;
    for (const fault of this.#faults) {
      if (!matches(fault.trigger, operation)) continue;
      if (fault.mode !== 'for-good') this.#faults.delete(fault);
      if (fault.mode === 'after-effect') this.#takeEffect(operation, effect);
      throw systemError(fault.code ?? 'EIO', operation.path);
    }
    return this.#takeEffect(operation, effect);
  }

  #takeEffect<T>(operation: Operation, effect: () => T): T {
    const result = effect();
    this.#hardware.onOperation(operation);
    return result;
  }
}

function matches(trigger: Trigger, operation: Operation): boolean {
  return typeof trigger === 'number' ? operation.index >= trigger : trigger(operation);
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
