import { TableDirectory } from '../../commit-protocol/table-directory.js';
import { ownRecipe } from '../../connector/recipe.js';
import { Options } from '../../data/options.js';
import { loadFormat } from '../../formats/registry.js';
import { DiskStorage } from '../../storage/local/disk-storage.js';
import { readStoredFile } from '../read-stored-file.js';
import type { TableLayout } from '../table-layout.js';
import { storedSchema } from '../table-layout.js';
import type { DataFileReader } from '../table-log.js';
import { checkUnaltered, openDataFile } from './data-files.js';

/** Reads each file from wherever promotion has put it by now. */
export function hiveFileReader(table: TableDirectory, layout: TableLayout): DataFileReader {
  return {
    async *read(file, { columns, mayMatch }) {
      const name = table.resolve(file.path);
      const format = await loadFormat(layout.format);
      const readsAll = !mayMatch && columns.fields.length >= layout.partitioning.dataSchema.fields.length;
      // Before any row is given, since a wrong value that was written elsewhere would get a sound checksum there.
      if (readsAll || !format.checksParts) await checkUnaltered(table, file);
      const request = {
        name,
        schema: storedSchema(layout),
        columns,
        options: new Options(layout.options),
        mayMatch,
      };
      yield* readStoredFile(format, await openDataFile(table, file), request, file.numRows);
    },
    recipe() {
      const storage = new DiskStorage(table.fileSystem).recipe();
      return storage && ownRecipe('rebuildHiveFileReader', { path: table.path, layout });
    },
  };
}

export function rebuildHiveFileReader(input: { path: string; layout: TableLayout }): DataFileReader {
  return hiveFileReader(new TableDirectory(input.path), input.layout);
}
