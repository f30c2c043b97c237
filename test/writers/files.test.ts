import { createHash } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { bucket, days, from, fromPartitions, hours } from 'lakesink';
import { RenameCommitProtocol } from 'lakesink/connector';
import { expect, test } from 'vitest';
import { sql } from '../support/duckdb.js';
import { contentsOf, dataFiles, filesUnder } from '../support/files.js';
import { gate } from '../support/recording-table.js';
import { scratch } from '../support/scratch.js';
import { fileNames, parquetOf, rowsOutOfOrder, valueFrom } from '../support/written-files.js';

const newTable = () => join(scratch(), 'table');
const rowsOf = (length, row) => Array.from({ length }, (_, id) => ({ id, ...row(id) }));
const noise = (id) => createHash('sha256').update(String(id)).digest('base64');
const idsByFile = (table) =>
  valueFrom(`select list(ids order by filename) from
    (select filename, list(id::int order by file_row_number) ids from ${parquetOf(table)} group by 1)`);

test.each([
  [
    'a flat table',
    (write) => write,
    [
      [0, 1, 2],
      [3, 4, 5],
      [6, 7],
    ],
  ],
  ['open partitions', (write) => write.partitionedBy('k'), [[0, 2, 4], [6], [1, 3, 5], [7]]],
  [
    'partitions that wait in the sort',
    (write) => write.partitionedBy('k').option('maxConcurrentOutputFileWriters', 0),
    [[0, 2, 4], [6], [1, 3, 5], [7]],
  ],
  [
    'sorted rows',
    (write) => write.partitionedBy('k').sortedBy({ column: 'id', direction: 'descending' }),
    [[6, 4, 2], [0], [7, 5, 3], [1]],
  ],
  [
    'rows that just fill them',
    (write) => write.option('maxRecordsPerFile', 4),
    [
      [0, 1, 2, 3],
      [4, 5, 6, 7],
    ],
  ],
  ['0, which is no limit', (write) => write.option('maxRecordsPerFile', 0), [[0, 1, 2, 3, 4, 5, 6, 7]]],
])('maxRecordsPerFile divides the files of %s', async (_, configure, expected) => {
  const table = newTable();
  const write = from(rowsOf(8, (id) => ({ k: id % 2 }))).writeTo(table);
  await configure(write.option('maxRecordsPerFile', 3)).create();
  expect(await idsByFile(table)).toEqual(expected);
  expect(dataFiles(table)).toHaveLength(expected.length);
});

test.each(['parquet', 'csv', 'json', 'orc'])('%s files end near targetFileSize', async (format) => {
  const table = newTable();
  const rows = rowsOf(20_000, (id) => ({ text: noise(id) }));
  const result = await from(rows).writeTo(table).using(format).option('targetFileSize', '200KB').create();
  const sizes = dataFiles(table).map((path) => statSync(join(table, path)).size);
  expect(result).toMatchObject({ numFiles: sizes.length, numOutputBytes: sizes.reduce((a, b) => a + b) });
  expect(Math.max(...sizes)).toBeLessThan(2 * (200 << 10));
  expect(Math.min(...sizes.slice(0, -1))).toBeGreaterThan(0.5 * (200 << 10));
});

test.each([
  ['as it is', (write) => write],
  ['shuffled and sorted', (write) => write.clusterBy('k').sortedBy('id')],
])(
  'empty input %s gives a flat table one file with the schema, and a partitioned one none',
  async (_, arrange) => {
    const [flat, partitioned] = [newTable(), newTable()];
    const nothing = fromPartitions([() => [], () => []], { schema: 'id int, k string' });
    await arrange(nothing.writeTo(flat)).create();
    await arrange(nothing.writeTo(partitioned)).partitionedBy('k').create();
    expect(fileNames(flat)).toEqual(['part-00000-JOB-c000.snappy.parquet']);
    expect(await sql(`select id, k from ${parquetOf(flat)}`)).toEqual([]);
    expect(dataFiles(partitioned)).toEqual([]);
    expect(existsSync(join(partitioned, '_SUCCESS'))).toBe(true);
  },
);

test.each([
  [(write) => write.partitionedBy('orign'), /no column orign.*Did you mean origin\?/],
  [(write) => write.partitionedBy('origin', 'ORIGIN'), /given twice/],
  [(write) => write.partitionedBy('tags'), /nested/],
  [(write) => write.partitionedBy('raw'), /binary/],
  [(write) => write.partitionedBy(hours('day')), /not a timestamp/],
  [(write) => write.partitionedBy(bucket(2, 'day'), bucket(2, 'origin')), /one bucket transform/],
  [(write) => write.partitionedBy('origin'), /every column/, 'origin string'],
  [(write) => write.partitionedBy(days('d')), /a column already/, 'd date, d_day int'],
  [(write) => write.sortedBy('orign'), /sort by orign.*Did you mean origin\?/],
  [(write) => write.sortedBy('tags'), /has no order/],
  [(write) => write.clusterBy('orign'), /cluster by orign.*Did you mean origin\?/],
  [(write) => write.partitionedBy(bucket(2, 'day')).clusterBy('orign'), /Did you mean origin\?/],
  [(write) => write.clusterBy(days('origin')), /not a timestamp or a date/],
  [(write) => write.using('csv'), /tags/],
  [(write) => write.option('compresion', 'zstd'), /Did you mean compression\?/],
  [(write) => write.option('maxRecordsPerFile', -1), /maxRecordsPerFile/],
  [(write) => write.option('targetFileSize', 'large'), /targetFileSize/],
])('%s is refused before any work', async (configure, message, schema = undefined) => {
  const table = newTable();
  let reads = 0;
  const read = () => {
    reads++;
    return [];
  };
  const source = fromPartitions([read], {
    schema: schema ?? 'origin string, day date, raw binary, tags array<string>',
  });
  await expect(configure(source.writeTo(table)).create()).rejects.toThrow(message);
  expect(reads).toBe(0);
  expect(existsSync(table)).toBe(false);
});

test("a row outside an overwrite's condition is refused, and nothing changes", async () => {
  const table = newTable();
  const write = from(rowsOf(4, (id) => ({ k: id % 2 }))).writeTo(table);
  await write.partitionedBy('k').create();
  const before = contentsOf(table);
  await expect(write.overwrite('k = 0')).rejects.toThrow(/k = 1 is outside the condition/);
  expect(contentsOf(table)).toEqual(before);
});

test('under a tiny budget rows spill, keep their order, and still share one file a partition', async () => {
  const table = newTable();
  // Few partitions at first, so that some files are open when the sorting starts.
  const rows = rowsOf(100_000, (id) => ({ k: id % (id < 40_000 ? 3 : 30), text: `row ${id}` }));
  const seen = new Set();
  const onProgress = () => {
    for (const path of filesUnder(join(table, '_temporary'))) seen.add(path.split('.').at(-1));
  };
  const result = await from(rows).writeTo(table).partitionedBy('k').create({ memory: '1MB', onProgress });
  expect(seen).toContain('scratch');
  expect(result.numFiles).toBe(30);
  expect(await rowsOutOfOrder(table, 'id')).toBe(0);
  expect(
    await valueFrom(`select count(distinct id)::int from ${parquetOf(table)}
      where text = 'row ' || id and k::int = id % if(id < 40000, 3, 30)`),
  ).toBe(100_000);
  expect(existsSync(join(table, '_temporary'))).toBe(false);
});

test('when both attempts at a straggler commit, only the files of the first reach the table', async () => {
  const table = newTable();
  const rivalCommitted = gate();
  const commits = [];
  class Straggling extends RenameCommitProtocol {
    async commitTask(attempt) {
      const message = await super.commitTask(attempt);
      commits.push(attempt.partitionId);
      if (attempt.taskId === 1) await rivalCommitted.opened;
      else if (attempt.partitionId === 1) setTimeout(rivalCommitted.open, 20);
      return message;
    }
  }
  await fromPartitions([0, 1].map((task) => () => rowsOf(2, (id) => ({ k: id, task }))))
    .writeTo(table, { commitProtocol: (directory, plan) => new Straggling(directory, plan) })
    .partitionedBy('k')
    .create({ speculation: true, workers: 2 });
  expect(commits.sort()).toEqual([0, 1, 1]);
  expect(await valueFrom(`select list(task || k order by 1 * task, k) from ${parquetOf(table)}`)).toEqual([
    '00',
    '01',
    '10',
    '11',
  ]);
  expect(existsSync(join(table, '_temporary'))).toBe(false);
});

test.each([
  ['writes files', (write) => write],
  ['fills a shuffle', (write) => write.clusterBy('task')],
  ['sorts', (write) => write.sortedBy('id')],
])('a straggler that hangs as it %s is overtaken, and leaves nothing', async (_, arrange) => {
  const table = newTable();
  let calls = 0;
  async function* straggler() {
    const hangs = calls++ === 0;
    yield* rowsOf(40_000, () => ({ task: 1 }));
    if (hangs) await new Promise(() => {});
  }
  const source = fromPartitions([() => [{ id: 0, task: 0 }], straggler], { schema: 'id int, task int' });
  await arrange(source.writeTo(table)).create({ speculation: true, workers: 2, memory: '1MB' });
  expect(calls).toBe(2);
  expect(await valueFrom(`select count(*)::int from ${parquetOf(table)}`)).toBe(40_001);
  expect(existsSync(join(table, '_temporary'))).toBe(false);
});
