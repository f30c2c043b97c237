import { DiskTable } from '../../src/commit-protocol/rename/disk-table.js';
import { RenameCommitProtocol } from '../../src/commit-protocol/rename/rename-commit-protocol.js';
import { openDataFile } from '../../src/table-formats/hive/data-files.js';
import { readHead, readSnapshot } from '../../src/table-formats/hive/snapshot.js';

// A toy table on the real protocol. A row is a word; a file is its rows and a full stop, so a cut one shows.

export const PATH = '/lake/t';
export const METADATA = { format: 'csv', schema: 'a int', partitioning: ['p'], options: {}, properties: {} };
export const EVERYTHING = { where: () => true, directories: () => true };

export const tableOn = (fileSystem, path = PATH) => new DiskTable(path, fileSystem);
export const inPartitions =
  (...partitions) =>
  (file) =>
    partitions.includes(file.partitionValues[0]);
const directoryFor = (partition) => (partition === 'deep' ? 'p=deep/q=1' : `p=${partition}`);

function parseRows(text) {
  if (!/^[^.\0]*\.$/.test(text)) throw new Error(`A partial file: ${JSON.stringify(text)}`);
  return text.slice(0, -1).split(' ');
}

/** One attempt, which writes a file for each partition in `rows`, such as `{ a: ['x', 'y'] }`. */
export async function runAttempt(protocol, rows, taskId = 0) {
  const attempt = { partitionId: 0, taskId };
  await protocol.setupTask(attempt);
  try {
    await Promise.all(
      Object.entries(rows).map(async ([partition, words]) => {
        const file = protocol.newTaskTempFile(
          attempt,
          `${directoryFor(partition)}/part-00000-${protocol.jobId}.c000.csv`,
        );
        await file.write(Buffer.from(`${words.join(' ')}.`));
        await file.finish({ numRows: words.length, partitionValues: [partition] });
      }),
    );
    return await protocol.commitTask(attempt);
  } catch (error) {
    await protocol.abortTask(attempt).catch(() => {});
    throw error;
  }
}

/** Stages a job, and gives it with a function that commits it. */
export async function stage(table, rows, { deletion, ...plan } = {}) {
  const base = 'base' in plan ? plan.base : await readHead(table);
  const metadata = base ? undefined : METADATA;
  const protocol = new RenameCommitProtocol(table, { operation: 'write', metadata, ...plan, base });
  await protocol.setupJob();
  try {
    if (deletion) protocol.deleteWithJob(deletion);
    const messages = Object.keys(rows).length > 0 ? [await runAttempt(protocol, rows)] : [];
    return { protocol, messages, commit: () => protocol.commitJob(messages) };
  } catch (error) {
    await protocol.abortJob().catch(() => {});
    throw error;
  }
}

export const write = async (table, rows, plan) => (await stage(table, rows, plan)).commit();

async function rowsOfFiles(table, files) {
  const rows = [];
  for (const file of files) {
    const opened = await openDataFile(table, file);
    const bytes = Buffer.alloc(opened.size);
    await opened.read(bytes, 0).finally(() => opened.close());
    rows.push(...parseRows(bytes.toString()));
  }
  return rows.sort();
}

/** What lakesink reads. */
export const rowsOf = async (table, version) =>
  rowsOfFiles(table, (await readSnapshot(table, version)).files);

/** What a reader sees that takes every `.csv` file, however deep or hidden. */
export function plainRows(disk) {
  const paths = disk.listFiles(PATH).filter((path) => path.endsWith('.csv'));
  return paths.flatMap((path) => parseRows(disk.readFile(`${PATH}/${path}`).toString())).sort();
}
