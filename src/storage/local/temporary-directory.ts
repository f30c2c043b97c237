import { randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import fs from 'fs-extra';
import type { FileSystem } from '../file-system.js';
import { nodeFileSystem } from './node-file-system.js';

/** The machine's file system, with new directories closed to other users, as a shared `/tmp` calls for. */
export const privateFileSystem: FileSystem = {
  ...nodeFileSystem,
  mkdir: (path) => fs.mkdir(path, { mode: 0o700 }),
};

/** An unused path in the system's temporary directory. */
export function newTemporaryPath(): string {
  return resolve(tmpdir(), `lakesink-${randomUUID()}`);
}
