import { execFileSync, spawn } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { convertTable, from, fromFiles, openTable } from '../../dist/index.js';
import { SimulatedDisk } from '../../dist/testing/index.js';
import { literal, sql } from '../support/duckdb.js';
import { contentsOf, filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';
import { firstRelease } from './first-release.js';
import { PYTHON } from './install-python.js';

const FROZEN = join(import.meta.dirname, '../../fixtures/v1/parquet');

/** Runs Python code in which `path` is given, and gives what it prints. */
function python(path, code) {
  const start = 'import json, os, sys, pyarrow as pa, pyarrow.parquet as pq\npath = sys.argv[1]';
  // deltalake's threads can abort an orderly exit.
  const end = 'sys.stdout.flush()\nos._exit(0)';
  return execFileSync(PYTHON, ['-c', `${start}\n${code}\n${end}`, path], { encoding: 'utf8' });
}

/** The rows as deltalake's own engine reads them, with what JSON lacks as Python's text. */
function deltalakeRows(path, columns = '*', where = 'true') {
  const query = JSON.stringify(`select ${columns} from t where ${where} order by id`);
  const rows = `pa.table(QueryBuilder().register('t', DeltaTable(path)).execute(${query}).read_all()).to_pylist()`;
  return JSON.parse(
    python(path, `from deltalake import DeltaTable, QueryBuilder\nprint(json.dumps(${rows}, default=str))`),
  );
}

async function idsAt(path, options?) {
  const rows = await (await openTable(path, options)).scan().toArray();
  return rows.map(({ id }) => Number(id)).sort((a, b) => a - b);
}

describe('beside the first release', () => {
  let release = '';
  beforeAll(() => {
    release = firstRelease();
  }, 600_000);

  /** Appends one row at a time, and prints each id that was acknowledged, and at last the code that stopped it. */
  function appendInALoop(path, firstId) {
    const script = `
      const { from } = await import(${JSON.stringify(pathToFileURL(join(release, 'dist/index.js')))});
      for (let id = ${firstId}; ; id++) {
        const failure = await from([{ id }]).writeTo(process.argv[1]).append({ id: 'row ' + id }).then(() => {}, (error) => error.code);
        console.log(failure ?? id);
        if (failure) break;
      }`;
    const child = spawn(process.execPath, ['--input-type=module', '-e', script, path], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void child.kill());
    const lines = [];
    createInterface({ input: child.stdout }).on('line', (line) => lines.push(line));
    return { lines, ended: new Promise((resolve) => child.on('close', resolve)) };
  }

  test.each([1, 2, 3])(
    'no row that it was told had landed is lost, and it is then kept out (%i)',
    async (round) => {
      const path = join(scratch(), 't');
      await from([{ id: 0 }])
        .writeTo(path)
        .create();
      const loops = [appendInALoop(path, 100_000), appendInALoop(path, 200_000)];
      await expect
        .poll(() => loops.every(({ lines }) => lines.length > 5 * round), { timeout: 60_000 })
        .toBe(true);
      await convertTable(path, 'delta');
      await Promise.all(loops.map(({ ended }) => ended));

      for (const { lines } of loops) expect(['NEWER_FORMAT', 'COMMIT_UNFINISHED']).toContain(lines.pop());
      const acknowledged = [0, ...loops.flatMap(({ lines }) => lines.map(Number))];
      expect(await idsAt(path)).toEqual(acknowledged);
      expect(deltalakeRows(path).map(({ id }) => id)).toEqual(acknowledged);
      const id = acknowledged.at(-1);
      expect(
        await from([{ id }])
          .writeTo(path)
          .append({ id: `row ${id}` }),
      ).toMatchObject({ alreadyDone: true });

      const before = contentsOf(path);
      for (const words of [['cat'], ['vacuum'], ['recover'], ['recover', '--resync'], ['drop']]) {
        const run = () =>
          execFileSync(process.execPath, [join(release, 'dist/cli/main.js'), ...words, path], {
            stdio: 'pipe',
          });
        expect(run, words.join(' ')).toThrow(/Upgrade lakesink/);
      }
      expect(contentsOf(path)).toEqual(before);
    },
  );
});

describe('the frozen Parquet table', () => {
  test('keeps its rows, its caught commit and its ids', async () => {
    const path = join(scratch(), 'orders');
    cpSync(FROZEN, path, { recursive: true });
    await convertTable(path, 'delta');
    expect(deltalakeRows(path, 'id, price, at, city')).toEqual([
      { id: 1, price: '19.90', at: '2026-03-01 09:00:00.000001+00:00', city: 'Porto' },
      { id: 4, price: '-0.01', at: '1969-07-20 20:17:40+00:00', city: null },
      { id: 5, price: null, at: null, city: 'São Paulo' },
      { id: 6, price: '7.50', at: '2026-03-02 00:00:00+00:00', city: 'Oslo' },
    ]);
    expect(deltalakeRows(path, 'id', 'price < 0')).toEqual([{ id: 4 }]);
    const more = () => from([{ id: 7, city: 'Oslo' }]).writeTo(path);
    expect(await more().overwritePartitions({ id: 'caught' })).toMatchObject({ alreadyDone: true });
    expect(await more().append({ id: 'second' })).toMatchObject({ alreadyDone: true });
    expect(await more().append({ id: 'third' })).toMatchObject({ version: 1 });
    expect(deltalakeRows(path, 'id').map(({ id }) => id)).toEqual([1, 4, 5, 6, 7]);
    expect((await (await openTable(path)).verify()).problems).toEqual([]);
  });

  test("keeps a followed file's offset", async () => {
    const disk = new SimulatedDisk();
    for (const name of filesUnder(FROZEN))
      disk.writeFile(`/lake/orders/${name}`, readFileSync(join(FROZEN, name)));
    disk.writeFile('/inbox/orders.jsonl', '{"id":5,"note":"streamed","city":"São Paulo"}\n{"id":8}\n');
    const options = { fileSystem: disk.spawn() };
    await convertTable('/lake/orders', 'delta', options);
    const writer = fromFiles('/inbox/orders.jsonl', options).writeTo('/lake/orders', options);
    expect(await writer.stream({ id: 'inbox', once: true })).toMatchObject({ epochId: 1, numOutputRows: 1 });
    expect(await idsAt('/lake/orders', options)).toEqual([1, 4, 5, 6, 8]);
  });
});

describe('deltalake reads a converted directory', () => {
  test('that pyarrow wrote', async () => {
    const path = scratch();
    python(
      path,
      `
import datetime as dt, decimal
at = dt.datetime(2026, 3, 1, 9, 0, 0, 123000)
pq.write_to_dataset(pa.table({
  'id': [1, 2], 'city': ['a/b %é', None],
  'small': pa.array([-1, None], pa.int8()),
  'millis': pa.array([at, None], pa.timestamp('ms', 'UTC')),
  'local': pa.array([at, None], pa.timestamp('us')),
  'price': pa.array([decimal.Decimal('1.50'), None], pa.decimal128(5, 2)),
  'kind': pa.array(['x', None]).dictionary_encode(),
  'long': pa.array(['y', None], pa.large_string()),
  'code': pa.array([b'ab', None], pa.binary(2)),
  'tags': [[{'n': 1}], None],
}), path, partition_cols=['city'])`,
    );
    await convertTable(path, 'delta');
    const first = {
      id: 1,
      city: 'a/b %é',
      small: -1,
      millis: '2026-03-01 09:00:00.123000+00:00',
      local: '2026-03-01 09:00:00.123000',
      price: '1.50',
      kind: 'x',
      long: 'y',
      code: "b'ab'",
      tags: [{ n: 1 }],
    };
    const second = { ...Object.fromEntries(Object.keys(first).map((name) => [name, null])), id: 2 };
    expect(deltalakeRows(path)).toEqual([first, second]);
  });

  test('that DuckDB wrote', async () => {
    const path = join(scratch(), 't');
    const query = `select i id, date '2026-03-01' + (i % 2)::int "day", 'n' || i "a name", map {'k': i} pairs from range(4) t(i)`;
    await sql(`copy (${query}) to ${literal(path)} (format parquet, partition_by (day))`);
    await convertTable(path, 'delta');
    expect(deltalakeRows(path, '*', "day = '2026-03-02'")).toEqual([
      { id: 1, day: '2026-03-02', 'a name': 'n1', pairs: [['k', 1]] },
      { id: 3, day: '2026-03-02', 'a name': 'n3', pairs: [['k', 3]] },
    ]);
  });
});

test.each([
  [
    'x holds durations',
    "pq.write_table(pa.table({'x': pa.array([1], pa.duration('s'))}), path + '/a.parquet')",
  ],
  ['x holds nulls of no type', "pq.write_table(pa.table({'id': [1], 'x': [None]}), path + '/a.parquet')"],
  [
    'x holds instants as INT96',
    "pq.write_table(pa.table({'x': pa.array([1], pa.timestamp('us'))}), path + '/a.parquet', use_deprecated_int96_timestamps=True)",
  ],
  [
    'x is a pandas index',
    "import pandas\npandas.DataFrame({'id': [1, 2]}).rename_axis('x').to_parquet(path + '/a.parquet')",
  ],
])('a directory is refused if column %s', async (message, code) => {
  const path = scratch();
  python(path, code);
  await expect(convertTable(path, 'delta')).rejects.toThrow(message);
  expect(filesUnder(path)).toEqual(['a.parquet']);
});
