import assert from 'node:assert/strict';
import { commitStaged } from '../../../src/commit-protocol/file-commit-protocol.js';
import { toRows } from '../../../src/data/rows/to-rows.js';
import { parseLayout, toMetadata } from '../../../src/table-formats/table-layout.js';
import { encode } from './data-files.js';

// Jobs on a small table, written straight to its commit protocol. A row is one word, such as `a:append3`, which
// starts with its partition. Partitions have two levels, so that a commit may have to make one directory or two.

const PARTITIONS = { a: ['x', 'a'], b: ['x', 'b'], c: ['y', 'c'] };
const COLUMNS = 'word string, p string, q string';
const layouts = new Map();

export const partitionOf = (row) => row.split(':')[0];
export const directoryFor = (partition) => `p=${PARTITIONS[partition][0]}/q=${partition}`;
export const inPartitions = (partitions) => (file) => partitions.includes(file.partitionValues[1]);
export const tablePath = (subject) => `${subject.storage.root}/t`;

function layoutOf(metadata) {
  const key = JSON.stringify(metadata);
  if (!layouts.has(key)) layouts.set(key, parseLayout(metadata));
  return layouts.get(key);
}

/** The metadata of a new table. */
export const newMetadata = (format) =>
  toMetadata(layoutOf({ format, schema: COLUMNS, partitioning: ['p', 'q'], options: {}, properties: {} }));

/** The same metadata with another schema, which has a column of this name. */
export function withColumn(metadata, name) {
  const { schema } = toMetadata(layoutOf({ ...metadata, schema: `${COLUMNS}, ${name} string` }));
  return { ...metadata, schema };
}

/** One attempt, which writes a file for each partition that has rows. */
async function runAttempt(protocol, layout, rows, taskId) {
  const attempt = { partitionId: 0, taskId };
  async function writeFile(partition) {
    const words = rows.filter((row) => partitionOf(row) === partition);
    const { bytes, extension } = await encode(layout, words);
    const path = `${directoryFor(partition)}/part-00000-${protocol.jobId}.c000${extension}`;
    const file = protocol.newTaskTempFile(attempt, path);
    await file.write(bytes);
    await file.finish({ numRows: words.length, partitionValues: PARTITIONS[partition] });
  }
  await protocol.setupTask(attempt);
  try {
    await Promise.all([...new Set(rows.map(partitionOf))].map(writeFile));
    return await protocol.commitTask(attempt);
  } catch (error) {
    await protocol.abortTask(attempt).catch(() => {});
    throw error;
  }
}

/** Commits rows. With `duplicate`, a second attempt writes other rows and loses. `onStaged` hears of the winner's files. */
export function write(log, rows, { deletion, duplicate, summary, onStaged, ...plan }) {
  const layout = layoutOf(plan.metadata ?? plan.base.metadata);
  const protocol = log.newProtocol(plan);
  async function stage() {
    if (deletion) protocol.deleteWithJob(deletion);
    if (duplicate)
      await runAttempt(
        protocol,
        layout,
        rows.map((row) => `${partitionOf(row)}:loser`),
        1,
      );
    if (rows.length === 0) return [];
    const message = await runAttempt(protocol, layout, rows, 0);
    protocol.onTaskCommit(message);
    onStaged(message.files);
    return [message];
  }
  return commitStaged(protocol, stage, summary);
}

/** The rows that lakesink reads from these files of a version, sorted. */
export async function rowsOf(log, { metadata, files }) {
  const layout = layoutOf(metadata);
  const reader = log.fileReader(layout);
  const rows = [];
  for (const file of files) {
    for await (const batch of reader.read(file, { columns: layout.partitioning.dataSchema })) {
      for (const { word } of toRows(batch)) {
        assert.deepEqual(
          file.partitionValues,
          PARTITIONS[partitionOf(word)],
          `${word} is in another partition`,
        );
        rows.push(word);
      }
    }
  }
  return rows.sort();
}
