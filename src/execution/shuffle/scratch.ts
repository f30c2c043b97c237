import type { ScratchSpace } from '../../connector/distribution.js';
import { bestEffort } from '../../errors.js';
import { removeTree } from '../../storage/directories.js';
import { nodeFileSystem } from '../../storage/local/node-file-system.js';
import { newTemporaryPath, privateFileSystem } from '../../storage/local/temporary-directory.js';

/** A ScratchSpace on the machine's file system, as plain data. */
export interface PortableScratch {
  readonly directory: string;
  readonly isPrivate: boolean;
}

export function temporaryScratch(): ScratchSpace {
  return { fileSystem: privateFileSystem, directory: newTemporaryPath() };
}

/** Undefined for a file system that exists only on this thread. */
export function packScratch({ fileSystem, directory }: ScratchSpace): PortableScratch | undefined {
  const isPrivate = fileSystem === privateFileSystem;
  return isPrivate || fileSystem === nodeFileSystem ? { directory, isPrivate } : undefined;
}

export function unpackScratch({ directory, isPrivate }: PortableScratch): ScratchSpace {
  return { directory, fileSystem: isPrivate ? privateFileSystem : nodeFileSystem };
}

/** Failing to clear it harms no result, and must not hide an earlier error. */
export function clearScratch({ fileSystem, directory }: ScratchSpace): Promise<void> {
  return bestEffort(() => removeTree(fileSystem, directory));
}
