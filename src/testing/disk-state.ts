import type { DirectoryEntry, EntryKind } from '../storage/file-system.js';
import { type Contents, EMPTY, FileStore } from './file-store.js';
import type { Random } from './random.js';

const ROOT = 0;
const MAX_NAME_BYTES = 255;

/** A name in a directory, and the inode that it leads to, if any. */
interface Slot {
  readonly directory: number;
  readonly name: string;
  readonly inode: number | undefined;
}

/** One operation's effect on names. A power cut keeps all of it or none. */
interface Change {
  readonly order: number;
  readonly slots: readonly Slot[];
  /** The earlier move of the same inode, without which this one makes no sense. */
  readonly after?: Change;
}

/** An error as Node's `fs` would throw it. */
export function systemError(code: string, path: string): Error {
  return Object.assign(new Error(`${code}: on the simulated disk, '${path}'`), { code, path });
}

/** Two views of a disk: what running processes see, and what is sure to survive a power cut. */
export class DiskState {
  #directories = new Map<number, Map<string, number>>([[ROOT, new Map()]]);
  #files = new Map<number, Contents>();
  /** The last durable change to each name. */
  #durable = new Map<string, Slot & { readonly order: number }>();
  #unsynced: Change[] = [];
  #counter = ROOT;

  constructor(readonly store = new FileStore()) {}

  clone(): DiskState {
    const copy = new DiskState(this.store);
    for (const [inode, entries] of this.#directories) copy.#directories.set(inode, new Map(entries));
    copy.#files = new Map(this.#files);
    copy.#durable = new Map(this.#durable);
    copy.#unsynced = [...this.#unsynced];
    copy.#counter = this.#counter;
    return copy;
  }

  find(path: string): number | undefined {
    let inode: number | undefined = ROOT;
    for (const name of namesOf(path)) {
      inode = this.#directories.get(inode)?.get(name);
      if (inode === undefined) break;
    }
    return inode;
  }

  /** The inode at a path, which must exist and, if a `kind` is given, be of it. */
  require(path: string, kind?: EntryKind): number {
    const inode = this.find(path) ?? this.#slot(path).inode;
    if (inode === undefined) throw systemError('ENOENT', path);
    if (kind && this.kindOf(inode) !== kind) throw systemError(kind === 'file' ? 'EISDIR' : 'ENOTDIR', path);
    return inode;
  }

  kindOf(inode: number): EntryKind {
    return this.#files.has(inode) ? 'file' : 'directory';
  }

  contentsOf(inode: number): Contents {
    return this.#files.get(inode) ?? EMPTY;
  }

  list(path: string): DirectoryEntry[] {
    const entries = this.#directories.get(this.require(path, 'directory')) ?? [];
    return [...entries].map(([name, inode]) => ({ name, kind: this.kindOf(inode) }));
  }

  make(path: string, kind: EntryKind): number {
    const slot = this.#vacantSlot(path);
    const inode = ++this.#counter;
    if (kind === 'file') this.#files.set(inode, EMPTY);
    else this.#directories.set(inode, new Map());
    this.#change([{ ...slot, inode }]);
    return inode;
  }

  remove(path: string, kind: EntryKind): void {
    if (this.#directories.get(this.require(path, kind))?.size) throw systemError('ENOTEMPTY', path);
    this.#change([{ ...this.#slot(path), inode: undefined }]);
  }

  link(from: string, to: string): void {
    const inode = this.require(from);
    const slot = this.#vacantSlot(to);
    if (this.kindOf(inode) !== 'file') throw systemError('EPERM', from);
    this.#change([{ ...slot, inode }]);
  }

  rename(from: string, to: string): void {
    const [source, target] = [this.#slot(from), this.#slot(to)];
    const inode = this.require(from);
    if (to.startsWith(`${from}/`)) throw systemError('EINVAL', to);
    if (from.startsWith(`${to}/`)) throw systemError('ENOTEMPTY', to);
    if (target.inode === inode) return;
    if (target.inode !== undefined && this.#directories.get(this.require(to, this.kindOf(inode)))?.size) {
      throw systemError('ENOTEMPTY', to);
    }
    const after = this.#unsynced.findLast(({ slots }) => slots[1]?.inode === inode);
    this.#change(
      [
        { ...source, inode: undefined },
        { ...target, inode },
      ],
      after,
    );
  }

  append(inode: number, bytes: Uint8Array): void {
    if (bytes.length > 0) this.#files.set(inode, this.store.append(this.contentsOf(inode), bytes));
  }

  syncFile(inode: number): void {
    const contents = this.contentsOf(inode);
    if (!contents.syncFailed) this.#files.set(inode, { ...contents, syncedSize: contents.size });
  }

  failSync(inode: number): void {
    this.#files.set(inode, { ...this.contentsOf(inode), syncFailed: true });
  }

  syncDirectory(path: string): void {
    const inode = this.require(path);
    this.#persist(({ slots }) => slots.some(({ directory }) => directory === inode));
  }

  syncAll(): void {
    for (const inode of this.#files.keys()) this.syncFile(inode);
    this.#persist(() => true);
  }

  /** Keeps some subset of the unsynced changes to names, and tears files that were not synced. */
  powerCut(random: Random): void {
    const share = random.pick([0, 0.2, 0.5, 0.5, 0.8, 0.95]);
    this.#persist(() => random.chance(share));
    this.#unsynced = [];
    for (const entries of this.#directories.values()) entries.clear();
    for (const slot of this.#durable.values()) this.#apply(slot);
    for (const [inode, contents] of this.#files) this.#files.set(inode, this.store.tear(contents, random));
  }

  #change(slots: readonly Slot[], after?: Change): void {
    for (const slot of slots) this.#apply(slot);
    this.#unsynced.push({ order: ++this.#counter, slots, after });
  }

  #apply({ directory, name, inode }: Slot): void {
    if (inode === undefined) this.#directories.get(directory)?.delete(name);
    else this.#directories.get(directory)?.set(name, inode);
  }

  #persist(chosen: (change: Change) => boolean): void {
    const persisted = new Set<Change>();
    for (const change of this.#unsynced.filter(chosen)) {
      for (let next: Change | undefined = change; next; next = next.after) persisted.add(next);
    }
    for (const { order, slots } of persisted) {
      for (const slot of slots) {
        const key = `${slot.directory}/${slot.name}`;
        if (order > (this.#durable.get(key)?.order ?? 0)) this.#durable.set(key, { ...slot, order });
      }
    }
    this.#unsynced = this.#unsynced.filter((change) => !persisted.has(change));
  }

  #vacantSlot(path: string): Slot {
    const slot = this.#slot(path);
    if (slot.inode !== undefined) throw systemError('EEXIST', path);
    return slot;
  }

  #slot(path: string): Slot {
    let slot: Slot = { directory: ROOT, name: '', inode: ROOT };
    for (const name of namesOf(path)) {
      if (slot.inode === undefined) throw systemError('ENOENT', path);
      const entries = this.#directories.get(slot.inode);
      if (!entries) throw systemError('ENOTDIR', path);
      slot = { directory: slot.inode, name, inode: entries.get(name) };
    }
    if (Buffer.byteLength(slot.name) > MAX_NAME_BYTES) throw systemError('ENAMETOOLONG', path);
    return slot;
  }
}

function namesOf(path: string): string[] {
  return path.split(process.platform === 'win32' ? /^[a-z]:|[\\/]/i : '/').filter((name) => name !== '');
}
