import { ownRecipe } from '../../connector/recipe.js';
import { deriveScan, type Step } from '../../execution/scans/derive-scan.js';
import type { Input, InputScan, InputSplit } from '../../formats/file-format.js';
import type { FileSystem } from '../../storage/file-system.js';
import { checkVersion, type VersionedFile } from '../../storage/file-version.js';
import { nodeFileSystem } from '../../storage/local/node-file-system.js';

/** A user's format opens files by their names, so each split's file is looked at again once it has been read. */
export function withVersionChecks(
  scan: InputScan,
  inputs: readonly Input[],
  fileSystem: FileSystem,
): InputScan {
  const files = inputs.map((input) => ('path' in input ? input : undefined));
  const recipe = ownRecipe('rebuildVersionChecks', files);
  const step = rebuildVersionChecks(files, fileSystem);
  const travels = fileSystem === nodeFileSystem;
  return {
    ...deriveScan(scan, scan.readSchema(), step, travels ? recipe : undefined),
    detected: scan.detected,
  };
}

export function rebuildVersionChecks(
  files: readonly (VersionedFile | undefined)[],
  fileSystem = nodeFileSystem,
): Step<InputSplit> {
  return async function* (batches, { input }) {
    try {
      yield* batches;
    } finally {
      // After a failure too, since the change is then its likely cause.
      if (files[input]) await checkVersion(fileSystem, files[input]);
    }
  };
}
