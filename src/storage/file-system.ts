/**
 * All that lakesink asks of a file system. Each method is one system call, or as near as can be, so
 * that a simulated disk can crash between any two. Paths are absolute.
 *
 * A failure is thrown as Node throws it: an `Error` whose `code` is `ENOENT`, `EEXIST` and so on.
 */
export interface FileSystem {
  /** The process that uses the file system, and its clock. */
  readonly host: Host;
  /** Makes a new file. Fails with `EEXIST` if the name is taken. */
  create(path: string): Promise<WritableFile>;
  /** Opens an existing file to add to its end. */
  append(path: string): Promise<WritableFile>;
  open(path: string): Promise<ReadableFile>;
  /** Follows symbolic links. Gives undefined when nothing is there. */
  stat(path: string): Promise<FileStatus | undefined>;
  list(directory: string): Promise<DirectoryEntry[]>;
  /** Fails, as a change would, if this process may not add and remove names in the directory. */
  checkWritable(directory: string): Promise<void>;
  /** Makes one directory, whose parent must exist. Fails with `EEXIST` if the name is taken. */
  mkdir(path: string): Promise<void>;
  /** Removes an empty directory. */
  rmdir(path: string): Promise<void>;
  unlink(path: string): Promise<void>;
  /** Atomic, and replaces a file at `to`. Never copies. */
  rename(from: string, to: string): Promise<void>;
  /** Gives a file a second name. Fails with `EEXIST` if the name is taken. */
  link(from: string, to: string): Promise<void>;
  /** Makes a symbolic link to a directory. Only a pin needs this and `readLink`. Fails with `EEXIST` if the name is taken. */
  symlink?(target: string, path: string): Promise<void>;
  /** What a symbolic link holds. Fails with `EINVAL` for anything else. */
  readLink?(path: string): Promise<string>;
  /** Makes the directory's entries survive a power cut. */
  syncDirectory(path: string): Promise<void>;
  /** Makes the contents of a file that someone else wrote survive a power cut. */
  syncFile(path: string): Promise<void>;
}

/** A new file, written from start to end. Await each call before the next. */
export interface WritableFile {
  /** Appends all of the bytes. The caller may reuse them once the promise settles. */
  write(bytes: Uint8Array): Promise<void>;
  /** Makes the contents, but not the name, survive a power cut. */
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** An open file. It stays readable when it is renamed or unlinked. */
export interface ReadableFile {
  /** The size in bytes when it was opened. */
  readonly size: number;
  /** Fills `target` from `position`, stopping short only at the end of the file. Gives the count. */
  read(target: Uint8Array, position: number): Promise<number>;
  /** The status of this very file as it is now, whatever its name leads to meanwhile. */
  stat?(): Promise<FileStatus>;
  /**
   * Says which ranges will be read, side by side, after those of earlier calls. Only a file that is far away has
   * this, and it fetches them ahead, within a bounded memory.
   */
  expect?(ranges: readonly ByteRange[]): void;
  close(): Promise<void>;
}

/** From `start` up to, and without, `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** What `stat` tells of a path. */
export interface FileStatus {
  readonly kind: EntryKind;
  readonly size: number;
  readonly modifiedMs: number;
  /** Where this is not kept, it is missing, 0, or the time of the last change. */
  readonly createdMs?: number;
  /** Differs after any change to the file, even one that keeps its size and `modifiedMs`. */
  readonly revision?: string;
  /** Equal for two names of one file, and different for any two files that exist at once. */
  readonly identity: string;
  /** A rename works only between directories on one device. */
  readonly device: string;
}

/** A name in a directory. A symbolic link is `other`, wherever it points. */
export interface DirectoryEntry {
  readonly name: string;
  readonly kind: EntryKind;
}

/** `other` covers pipes, devices and the like. */
export type EntryKind = 'file' | 'directory' | 'other';

/** The process that lakesink runs in, and its machine. A simulated disk brings its own. */
export interface Host {
  /** Letters and digits, equal for processes that can see each other. */
  readonly machineId: string;
  /** Letters, digits and dashes that name this process on its machine. */
  readonly processId: string;
  /** Whether a process of this machine still runs, or undefined when there is no telling. */
  isRunning(processId: string): boolean | undefined;
  /** Milliseconds since 1970. */
  now(): number;
  randomUuid(): string;
  /** Calls `action` at intervals, without keeping the process alive. Gives a function that stops it. */
  repeat(intervalMs: number, action: () => void): () => void;
}
