import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { days, from, fromPartitions, parseSchema } from 'lakesink';
import { afterEach, expect, test, vi } from 'vitest';
import { sql } from '../../support/duckdb.js';
import { filesUnder } from '../../support/files.js';
import { scratch } from '../../support/scratch.js';

afterEach(() => vi.unstubAllEnvs());

const schema = 'id int, k string, n int, day date';
const rowOf = (id) => ({ id, k: `k${id % 50}`, n: (id * 7919) % 1000, day: `1969-12-${10 + (id % 20)}` });
const range = (length, first = 0) => Array.from({ length }, (_, at) => first + at);
const rowsIn = (tasks, each, row = rowOf) =>
  fromPartitions(
    range(tasks).map((task) => () => range(each, task * each).map(row)),
    { schema },
  );
const idsOf = (partitions) =>
  partitions
    .flat()
    .map(({ id }) => id)
    .sort((a, b) => a - b);
const clustered = (...clustering) => ({ kind: 'clustered', clustering });
const ordered = (...ordering) => ({ kind: 'ordered', ordering });

/** A table that keeps each partition's rows. Each of `required` is what a method of its Write gives. */
function sink(required = {}, onRow = () => {}) {
  const createWriter = () => {
    const rows = [];
    const write = (row) => {
      onRow(row);
      rows.push(row);
    };
    return { write, commit: () => rows, abort() {}, close() {} };
  };
  const keep = (partitions) => {
    table.partitions = partitions;
  };
  const write = {
    toBatch: () => ({ createBatchWriterFactory: () => ({ createWriter }), commit: keep, abort() {} }),
    toStreaming: () => ({
      createStreamingWriterFactory: () => ({ createWriter }),
      commit: (_epochId, partitions) => keep(partitions),
      abort() {},
    }),
    ...Object.fromEntries(Object.entries(required).map(([method, value]) => [method, () => value])),
  };
  const table = {
    name: () => 'sink',
    schema: () => parseSchema(schema),
    capabilities: () => new Set(['BATCH_WRITE', 'STREAMING_WRITE']),
    newWriteBuilder: () => ({ build: () => write }),
  };
  return table;
}

async function written(source, required, options = {}) {
  const table = sink(required);
  await source.writeTo(table).append({ workers: 3, ...options });
  return table.partitions;
}

const spreadOf = (partitions, column) =>
  partitions.reduce((sum, rows) => sum + new Set(rows.map((row) => row[column])).size, 0);

test.each([
  ['k', 'k', 50],
  [days('day'), 'day', 20],
])('rows clustered by %j share a partition, and keep their order', async (key, column, distinct) => {
  const partitions = await written(rowsIn(4, 500), { requiredDistribution: clustered(key) });
  expect(partitions).toHaveLength(3);
  expect(spreadOf(partitions, column)).toBe(distinct);
  expect(idsOf(partitions)).toEqual(range(2000));
  const ids = partitions
    .flat()
    .filter((row) => row[column] === rowOf(0)[column])
    .map(({ id }) => id);
  expect(ids).toEqual(ids.toSorted((a, b) => a - b));
});

test("a required number of partitions holds, by Spark's hash", async () => {
  const source = from([{ id: 0, k: 'ABC' }], { schema });
  const partitions = await written(source, {
    requiredDistribution: clustered('k'),
    requiredNumPartitions: 10,
  });
  // The hash is -757602832.
  expect(partitions.map((rows) => rows.length)).toEqual([0, 0, 0, 0, 0, 0, 0, 0, 1, 0]);
});

test.each([
  [{ kind: 'unspecified' }, 1],
  [{ kind: 'unspecified' }, 5],
  [ordered({ column: 'n' }), 5],
])('%j fills %d partitions evenly', async (requiredDistribution, requiredNumPartitions) => {
  const partitions = await written(rowsIn(2, 5000), { requiredDistribution, requiredNumPartitions });
  expect(partitions.map((rows) => Math.round(rows.length / 500))).toEqual(
    range(requiredNumPartitions).map(() => 20 / requiredNumPartitions),
  );
  expect(idsOf(partitions)).toEqual(range(10_000));
});

test.each([{ kind: 'unspecified' }, clustered('id'), ordered({ column: 'id' })])(
  'with %j, half the advisory size gives about twice the partitions',
  async (requiredDistribution) => {
    const [few, many] = await Promise.all(
      [100_000, 50_000].map((advisoryPartitionSizeInBytes) =>
        written(rowsIn(1, 20_000), { requiredDistribution, advisoryPartitionSizeInBytes }),
      ),
    );
    expect(few.length).toBeGreaterThan(2);
    expect(many.length / few.length).toBeGreaterThan(1.5);
    expect(many.length / few.length).toBeLessThan(2.5);
    expect(idsOf(many)).toEqual(range(20_000));
  },
);

test('a heavy key is spread only if the distribution is not strict', async () => {
  const source = rowsIn(3, 2000, (id) => ({ ...rowOf(id), k: id % 100 ? 'heavy' : 'light' }));
  const spread = async (distributionStrictlyRequired) => {
    const partitions = await written(source, {
      requiredDistribution: clustered('k'),
      distributionStrictlyRequired,
    });
    expect(idsOf(partitions)).toEqual(range(6000));
    return spreadOf(partitions, 'k');
  };
  expect([await spread(true), await spread(false)]).toEqual([2, 4]);
});

test("ranges that are each sorted are together in DuckDB's order, and never part a key", async () => {
  const order = (column) =>
    fc.record({
      column: fc.constant(column),
      direction: fc.constantFrom('ascending', 'descending'),
      nulls: fc.constantFrom('first', 'last'),
    });
  const row = fc.record({
    k: fc.constantFrom(null, '', 'a', 'b', '\ufffd', '😀', `${'x'.repeat(2000)}a`, `${'x'.repeat(2000)}b`),
    n: fc.option(fc.integer({ min: -3, max: 3 })),
  });
  const tasks = fc.array(fc.array(row, { maxLength: 40 }), { minLength: 1, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(tasks, order('k'), order('n'), fc.nat(5), async (inputs, first, second, count) => {
      const partitions = await written(
        fromPartitions(
          inputs.map((rows) => () => rows),
          { schema },
        ),
        {
          requiredDistribution: ordered(first, second),
          requiredOrdering: [first, second],
          requiredNumPartitions: count,
        },
      );
      const values = inputs.flat().map(({ k, n }) => `, (${k === null ? k : `'${k}'`}, ${n}, true)`);
      const by = [first, second].map(
        (key) => `${key.column} ${key.direction.slice(0, -6)} nulls ${key.nulls}`,
      );
      const expected = await sql(
        `select k, n from (values ('', 0, false) ${values.join('')}) t(k, n, given) where given order by ${by}`,
      );
      expect(partitions.flat().map(({ k, n }) => ({ k, n }))).toEqual(expected);
      const keysIn = (rows) => new Set(rows.map(({ k, n }) => JSON.stringify([k, n]))).size;
      expect(partitions.reduce((sum, rows) => sum + keysIn(rows), 0)).toBe(keysIn(expected));
      if (count > 0) expect(partitions).toHaveLength(count);
    }),
    { numRuns: 40 },
  );
});

test('rows that can be read only once are ranged by a transform, through a private temporary directory', async () => {
  const temporary = scratch();
  vi.stubEnv('TMPDIR', temporary);
  const by = [{ transform: days('day'), direction: 'descending' }, { column: 'id' }];
  let modes = null;
  const table = sink(
    { requiredDistribution: ordered(...by), requiredOrdering: by, requiredNumPartitions: 3 },
    () => {
      modes ??= readdirSync(temporary).map((name) => statSync(join(temporary, name)).mode & 0o777);
    },
  );
  const rows = range(100_000).map(rowOf);
  await from(rows.values(), { schema }).writeTo(table).append({ memory: '8MB', workers: 1 });
  const expected = rows.toSorted((a, b) => (b.id % 20) - (a.id % 20) || a.id - b.id);
  expect(table.partitions.flat().findIndex(({ id }, at) => id !== expected[at].id)).toBe(-1);
  expect(table.partitions.flat()).toHaveLength(100_000);
  expect(table.partitions[0][0]).toEqual(expected[0]);
  expect(modes).toEqual([0o700]);
  expect(readdirSync(temporary)).toEqual([]);
});

test('a task after the shuffle is retried, though the source cannot be read again', async () => {
  let failures = 1;
  const table = sink({ requiredDistribution: clustered('k'), requiredNumPartitions: 2 }, () => {
    if (failures-- > 0) throw new Error('a passing fault');
  });
  await from(range(100).map(rowOf).values(), { schema }).writeTo(table).append();
  expect(idsOf(table.partitions)).toEqual(range(100));
});

test.each([
  ['the source fails', 'SOURCE_FAILED', (write) => write.clusterBy('k')],
  ['the source fails', 'SOURCE_FAILED', (write) => write.sortedBy('n')],
  ['a signal comes', 'ABORTED', (write) => write.clusterBy('k')],
  ['a signal comes', 'ABORTED', (write) => write.sortedBy('n')],
  ['a writer fails', 'WRITE_FAILED', (write) => write.clusterBy('k').sortedBy('n')],
])('no spill is left when %s (%s, %s)', async (_, code, arrange) => {
  const temporary = scratch();
  vi.stubEnv('TMPDIR', temporary);
  const interrupt = new AbortController();
  let spills = [];
  const strike = () => {
    spills = filesUnder(temporary);
    if (code !== 'ABORTED') throw new Error('a fault');
    interrupt.abort();
  };
  function* rows() {
    for (let id = 0; id < 33_000; id++) yield rowOf(id);
    if (code !== 'WRITE_FAILED') strike();
  }
  const write = arrange(fromPartitions([rows, () => []], { schema }).writeTo(sink({}, strike)));
  const options = { memory: '256KB', workers: 1, maxAttempts: 1, signal: interrupt.signal };
  await expect(write.append(options)).rejects.toMatchObject({ code });
  expect(spills.length).toBeGreaterThan(0);
  expect(readdirSync(temporary)).toEqual([]);
});

test("a user's clusterBy and sortedBy hold for a connector that requires nothing", async () => {
  const table = sink();
  const reports = [];
  const onProgress = (progress) => reports.push(progress);
  await rowsIn(4, 100).writeTo(table).clusterBy('k').sortedBy('n').append({ workers: 2, onProgress });
  expect(spreadOf(table.partitions, 'k')).toBe(50);
  for (const rows of table.partitions) expect(rows).toEqual(rows.toSorted((a, b) => a.n - b.n));
  const counts = reports.map(({ numRows }) => numRows);
  expect(counts).toEqual(counts.toSorted((a, b) => a - b));
  expect(reports.at(-1)).toMatchObject({ numRows: 400, numTasks: 6, numTasksDone: 6 });
});

test('a V1Write gets its rows sorted', async () => {
  const ids = [];
  const insert = async (rows) => {
    for await (const { id } of rows) ids.push(id);
  };
  const table = {
    ...sink(),
    capabilities: () => new Set(['V1_BATCH_WRITE']),
    newWriteBuilder: () => ({ build: () => ({ insert }) }),
  };
  await rowsIn(2, 3).writeTo(table).sortedBy({ column: 'id', direction: 'descending' }).append();
  expect(ids).toEqual([5, 4, 3, 2, 1, 0]);
});

test("a stream's epoch is arranged as a batch is", async () => {
  const table = sink({
    requiredDistribution: ordered({ column: 'id' }),
    requiredOrdering: [{ column: 'id' }],
    requiredNumPartitions: 2,
  });
  await from([3, 0, 2, 1].map(rowOf), { schema }).writeTo(table).stream({ id: 'query', once: true });
  expect(table.partitions.map((rows) => rows.map(({ id }) => id))).toEqual([
    [0, 1],
    [2, 3],
  ]);
});

test.each([
  [{ requiredNumPartitions: 2, advisoryPartitionSizeInBytes: 1000 }, /cannot have both/],
  [{ requiredNumPartitions: 2.5 }, /whole number/],
  [{ requiredDistribution: { kind: 'hashed' } }, /unspecified, clustered or ordered/],
  [{ requiredDistribution: clustered('dai') }, /Did you mean day\?/],
  [{ requiredOrdering: [{ column: 'dai' }] }, /Did you mean day\?/],
])('%j is refused', async (required, message) => {
  await expect(written(rowsIn(1, 1), required)).rejects.toThrow(message);
});
