import type {
  DirectoryEntry,
  FileStatus,
  FileSystem,
  Host,
  ReadableFile,
  WritableFile,
} from '../storage/file-system.js';
import { type DiskState, systemError } from './disk-state.js';
import { type Interleaver, ProcessControl } from './process-control.js';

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
  readonly #control: ProcessControl<Operation, Fault>;
  #numOpenFiles = 0;

  constructor(
    hardware: Hardware,
    readonly host: Host,
  ) {
    this.#hardware = hardware;
    this.#state = hardware.state;
    this.#control = new ProcessControl(hardware.interleaver);
  }

  get alive(): boolean {
    return this.#control.alive;
  }

  get numOperations(): number {
    return this.#control.numOperations;
  }

  get numOpenFiles(): number {
    return this.#numOpenFiles;
  }

  /** From now on each operation fails and does nothing, so the process cannot clean up. Unsynced changes stay. */
  kill(): void {
    this.#control.kill();
  }

  /** Kills the process just before an operation. */
  killAt(trigger: Trigger): this {
    this.#control.killTrigger = trigger;
    return this;
  }

  /** Makes an operation fail. */
  failAt(trigger: Trigger, fault: Fault = {}): this {
    this.#control.failAt(trigger, fault);
    return this;
  }

  /** Freezes the process just before an operation, until `resume`. The promise settles when it freezes. */
  pauseAt(trigger: Trigger): Promise<void> {
    return this.#control.pauseAt(trigger);
  }

  /** Lets a frozen process go on, and calls off a pause that has not begun. */
  resume(): void {
    this.#control.resume();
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
          if (this.#control.alive) this.#state.failSync(inode);
          throw error;
        }),
      close: () => this.#perform('close', path, () => undefined).finally(() => this.#numOpenFiles--),
    };
  }

  #perform<T>(name: Operation['name'], path: string, effect: () => T, to?: string): Promise<T> {
    return this.#control.perform(
      (index) => ({ name, path, to, index }),
      (operation, fate) => {
        if (fate.kind === 'runs') return this.#takeEffect(operation, effect);
        if (fate.kind === 'killed') throw systemError('EKILLED', path);
        if (fate.fault.mode === 'after-effect') this.#takeEffect(operation, effect);
        throw systemError(fate.fault.code ?? 'EIO', path);
      },
    );
  }

  #takeEffect<T>(operation: Operation, effect: () => T): T {
    const result = effect();
    this.#hardware.onOperation(operation);
    return result;
  }
}
