import { ownRecipe } from '../../connector/recipe.js';
import { deriveScan, type Step } from '../../execution/scans/derive-scan.js';
import type { Input, InputScan, InputSplit } from '../../formats/file-format.js';
import { checkVersion, type VersionedFile } from '../../storage/file-version.js';
import { rebuildStorage } from '../../storage/rebuild-storage.js';
import type { Storage, StorageRecipe } from '../../storage/storage.js';

type Files = readonly (VersionedFile | undefined)[];

/** A user's format opens files by name, so each file's version is checked after its split is read. */
export function withVersionChecks(scan: InputScan, inputs: readonly Input[], storage: Storage): InputScan {
  const files = inputs.map((input) => ('path' in input ? { ...input, contents: undefined } : undefined));
  const input = { files, storage: storage.recipe() };
  const recipe = input.storage && ownRecipe('rebuildVersionChecks', input);
  return {
    ...deriveScan(scan, scan.readSchema(), versionChecks(files, storage), recipe),
    detected: scan.detected,
  };
}

export function rebuildVersionChecks(input: { files: Files; storage: StorageRecipe }): Step<InputSplit> {
  return versionChecks(input.files, rebuildStorage(input.storage));
}

function versionChecks(files: Files, storage: Storage): Step<InputSplit> {
  return async function* (batches, { input }) {
    try {
      yield* batches;
    } finally {
      // After a failure too, since the change is then its likely cause.
      if (files[input]) await checkVersion(storage, files[input]);
    }
  };
}
