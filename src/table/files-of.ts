import { surveyDirectory } from '../commit-protocol/rename/foreign-files.js';
import type { DataFile } from '../commit-protocol/table-state.js';
import { sideBySide } from '../storage/side-by-side.js';
import { explainFailure } from '../storage/system-error.js';
import { measure } from '../table-formats/hive/data-files.js';
import { describeForeignFile } from '../table-formats/hive/foreign-table.js';
import { readSnapshot } from '../table-formats/hive/snapshot.js';
import type { FileTable } from './file-table.js';

/** A table's files. Those of another tool's directory are described as adopting it would, and are fit only to be read. */
export async function filesOf({
  site: { directory },
  layout,
  found,
}: FileTable): Promise<readonly DataFile[]> {
  if (found === undefined) return [];
  if (found !== 'foreign') return (await readSnapshot(directory, found.version)).files;
  const describe = describeForeignFile(directory, layout);
  return sideBySide((await surveyDirectory(directory))?.paths ?? [], (path) =>
    explainFailure(`read ${directory.resolve(path)}`, async () => {
      const file = await directory.fileSystem.open(directory.resolve(path));
      try {
        const contents = await describe(path, file);
        return {
          ...contents,
          id: 'unadopted',
          path,
          ...(await measure({ ...file, read: file.read.bind(file), close: async () => {} })),
        };
      } finally {
        await file.close();
      }
    }),
  );
}
