// A table's types are not the user's word, so a later load must notice whatever a first load would.
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { from, fromFiles, fromSource, openTable, parseSchema } from 'lakesink';
import { parseJsonMessages } from 'lakesink/connector';
import { describe, expect, test } from 'vitest';
import { failure, linesOf, tableOf } from '../operations/change-rows/tables.js';
import { lakesink } from '../support/command.js';
import { sql } from '../support/duckdb.js';
import { contentsOf } from '../support/files.js';
import { scratch } from '../support/scratch.js';

function file(name, text, root = scratch()) {
  const path = join(root, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

const tableWith = (schema, rows = [], by = []) => tableOf({ schema, rows, by });
const append = (table, rows, options) => rows.writeTo(table.path).append(options);
const stored = (path, columns) =>
  sql(`select ${columns} from read_parquet('${path}/**/*.parquet') order by all`);
const pipe = (text, options) => fromFiles(Readable.from([Buffer.from(text)]), options);

async function expectCodeRefused(table, change, code) {
  const before = contentsOf(table.path);
  const refusal = await failure(change());
  expect(refusal.code).toBe('INVALID_VALUE');
  for (const words of [`'${code}' looks like a code`, '--schema', 'text column'])
    expect(refusal.message).toContain(words);
  expect(contentsOf(table.path)).toEqual(before);
  return refusal.message;
}

describe('a code in a column of numbers', () => {
  test('is refused by the command, which takes it with a schema', async () => {
    const to = join(scratch(), 't');
    await fromFiles(file('a.csv', 'zip\n90210\n')).writeTo(to).create();
    const words = ['write', file('b.csv', 'zip\n02134\n'), '--to', to, '--mode', 'append'];
    const refused = await lakesink(words);
    expect(refused.code).not.toBe(0);
    expect(refused.stderr).toContain("line 2, column zip: '02134' looks like a code");
    expect((await lakesink([...words, '--schema', 'zip bigint'])).code).toBe(0);
    expect(await linesOf(await openTable(to))).toEqual(['2134', '90210']);
  });

  test.each(['bigint', 'int', 'double', 'float', 'decimal(10,2)', 'decimal(38,0)'])(
    'is refused as %s, in CSV and quoted in JSON, unless a schema says so',
    async (type) => {
      const table = await tableWith(`n ${type}`);
      for (const code of ['02134', '+4915', '12E3', '-007', '00', '5.', '01.0']) {
        for (const path of [file('a.csv', `n\n1\n${code}\n`), file('a.jsonl', `{"n":"${code}"}\n`)]) {
          await expectCodeRefused(table, () => append(table, fromFiles(path)), code);
          for (const rows of [
            fromFiles(path, { schema: `n ${type}` }),
            from(fromFiles(path), { schema: `n ${type}` }),
          ])
            expect((await append(table, rows, { dryRun: true })).warnings).toEqual([]);
        }
      }
    },
  );

  test('numbers in any usual spelling are still taken', async () => {
    const table = await tableWith('n double');
    const csv = file('a.csv', 'n\n0\n-0.5\n.25\n1e3\n1.5E+2\n"1,234.5"\n-inf\n 7 \n');
    const json = file('a.jsonl', '{"n":"12"}\n{"n":12E3}\n{"n":"NaN"}\n');
    expect((await append(table, fromFiles([csv, json]))).warnings).toEqual([]);
    expect(await linesOf(await openTable(table.path))).toEqual(
      ['0', '-0.5', '0.25', '1000', '150', '1234.5', '7', '-Infinity', '12', '12000', 'NaN'].sort(),
    );
  });

  test('12E3 without quotes is a number in JSON on a first load too', async () => {
    const to = join(scratch(), 't');
    await fromFiles(file('a.jsonl', '{"n":12E3}\n')).writeTo(to).create();
    expect(await linesOf(await openTable(to))).toEqual(['12000']);
  });

  test.each(['192.168.100.200', '555 123 456', '9007199254740993', 'Nan'])(
    '%s does not become a double',
    async (text) => {
      const table = await tableWith('id int, n double');
      const refusal = await failure(append(table, fromFiles(file('a.csv', `id,n\n1,${text}\n`))));
      expect(refusal.message).toContain(text);
    },
  );

  test('what may be a list is read as a decimal comma only with a warning', async () => {
    const table = await tableWith('id int, n double');
    const { warnings } = await append(table, fromFiles(file('a.csv', 'id,n\n1,"1,2"\n')));
    expect(warnings.join()).toContain('If they are lists');
  });

  test.each([
    ['struct<zip: int>', '{"zip":"007"}', 'column v.zip'],
    ['array<bigint>', '[1,"007"]', 'column v[1]'],
    ['map<string,double>', '{"k":"007"}', 'column v.k'],
    ['map<int,string>', '{"007":"k"}', 'the key'],
  ])('is refused inside %s', async (type, json, place) => {
    const table = await tableWith(`v ${type}`);
    const rows = fromFiles(file('a.jsonl', `{"v":${json}}\n`));
    expect(await expectCodeRefused(table, () => append(table, rows), '007')).toContain(place);
  });

  test('is refused in every mode that keeps the types, and as the key of a merge', async () => {
    const table = await tableWith('id bigint, note string', [{ id: 400, note: 'mine' }], ['id']);
    const rows = fromFiles(file('a.csv', 'id,note\n0400,theirs\n'));
    const writer = rows.writeTo(table.path);
    for (const change of [
      () => writer.overwriteAll(),
      () => writer.overwritePartitions(),
      () => writer.overwrite('id = 400'),
      () => writer.byPosition().append(),
      () => writer.append({ dryRun: true }),
      () => table.merge(rows, { on: 'id' }),
      () => append(table, pipe('id,note\n0400,theirs\n')),
    ])
      await expectCodeRefused(table, change, '0400');
    await table.merge(from(rows, { schema: 'id bigint, note string' }), { on: 'id' });
    expect(await linesOf(await openTable(table.path))).toEqual(['400,theirs']);
  });

  test("is refused in a directory's name", async () => {
    const table = await tableWith('zip bigint, n int');
    const root = scratch();
    file('zip=02134/a.csv', 'n\n1\n', root);
    await expectCodeRefused(table, () => append(table, fromFiles(root)), '02134');
    await append(table, fromFiles(root, { schema: 'zip bigint, n int' }));
    expect(await linesOf(await openTable(table.path))).toEqual(['2134,1']);
  });

  test('is refused far past the sample, on a thread', async () => {
    const table = await tableWith('n bigint');
    const inputs = [
      file('a.csv', `n\n${'123456\n'.repeat(90_000)}02134\n`),
      file('a.jsonl', `${'{"n":123456}\n'.repeat(90_001)}{"n":"02134"}\n`),
    ];
    for (const path of inputs) {
      const change = () => append(table, fromFiles(path), { workers: 2 });
      expect(await expectCodeRefused(table, change, '02134')).toContain('line 90002');
    }
  });

  test('goes to the rejects file, if there is one', async () => {
    const table = await tableWith('n bigint');
    const options = { rejects: join(scratch(), 'bad.jsonl') };
    const result = await append(table, fromFiles(file('a.csv', 'n\n1\n02\n'), { options }));
    expect([result.numOutputRows, result.numRejectedRows]).toEqual([1, 1]);
  });

  test("is refused in a stream's later epoch", async () => {
    const [root, to] = [scratch(), join(scratch(), 't')];
    const log = file('log.csv', 'zip,n\n90210,1\n', root);
    const run = (options, onEpoch) =>
      fromFiles(root, options).writeTo(to).stream({ id: 'zips', onEpoch, once: !onEpoch, every: '10ms' });
    const refusal = await failure(run({}, () => appendFileSync(log, '02134,2\n')));
    expect(refusal.message).toContain("'02134' looks like a code");
    await run({ schema: 'zip bigint, n bigint' });
    expect(await linesOf(await openTable(to))).toEqual(['2134,2', '90210,1']);
  });

  test.each([true, false])("is refused in a queue's message, with closed: %s", (closed) => {
    const schema = { fields: [{ name: 'zip', type: { kind: 'bigint' }, nullable: true }] };
    const messages = [{ name: 'offset 3', value: Buffer.from('{"zip":"02134"}') }];
    const parse = (declared) =>
      parseJsonMessages(messages, { guide: { schema, byPosition: false, declared }, closed });
    expect(() => parse(false)).toThrow("offset 3, column zip: '02134' looks like a code");
    expect(parse(true).batches[0].numRows).toBe(1);
  });

  test('is refused in a row object, whose strings can be decimals', async () => {
    const schema = 'n decimal(10,0), m map<string,array<decimal(5,1)>>';
    const table = await tableWith(schema);
    for (const row of [{ n: '007' }, { m: { k: ['1.5', '007'] } }]) {
      await expectCodeRefused(table, () => append(table, from([row])), '007');
      await expectCodeRefused(table, () => append(table, from([row].values())), '007');
      await expectCodeRefused(table, () => table.merge([{ n: '1', ...row }], { on: 'n' }), '007');
      expect((await append(table, from([row], { schema }), { dryRun: true })).numOutputRows).toBe(1);
    }
  });
});

describe('a column with no value', () => {
  const guessed = ({ warnings }) =>
    warnings.map((warning) => /^Column (\S+) .* is a guess/.exec(warning)?.[1]);
  const create = (rows, options) => rows.writeTo(join(scratch(), 't')).create(options);

  test('is text with a warning that the type is a guess', async () => {
    const row = { id: 1, addr: null, tags: [], more: { x: null } };
    for (const rows of [fromFiles(file('a.jsonl', JSON.stringify(row))), from([row])])
      expect(guessed(await create(rows))).toEqual(['addr', 'tags[]', 'more.x']);
    expect(guessed(await create(fromFiles(file('a.csv', 'id,addr\n1,\n'))))).toEqual(['addr']);
  });

  test('has no warning if text comes after the sample', async () => {
    const inputs = [
      file('a.csv', `id,a,b\n${'123456,,\n'.repeat(30_000)}1,text,\n`),
      file('a.jsonl', `${'{"a":null,"b":null}\n'.repeat(30_000)}{"a":"text"}\n`),
    ];
    for (const path of inputs) expect(guessed(await create(fromFiles(path), { workers: 2 }))).toEqual(['b']);
  });
});

describe("JSON of another kind in a table's text column", () => {
  const LATER = '{"id":2,"addr":{"city":"Cork"},"tags":[{"k":1}]}\n';
  const SCHEMA = 'id bigint, addr string, tags array<string>';

  function expectWarned({ warnings }) {
    expect(warnings.map((warning) => warning.split(' ')[1])).toEqual(['addr', 'tags[]']);
    for (const warning of warnings)
      expect(warning).toMatch(/stored as JSON text.*--retype.*--widen-schema.*give a schema/);
  }

  test('is stored as text, with a warning that a schema silences', async () => {
    const table = await tableWith(SCHEMA);
    const path = file('a.jsonl', LATER);
    expectWarned(await append(table, fromFiles(path)));
    expect(JSON.stringify(await stored(table.path, 'addr'))).toContain(JSON.stringify('{"city":"Cork"}'));
    expect((await append(table, fromFiles(path, { schema: SCHEMA }))).warnings).toEqual([]);
  });

  test('is told of once, from past the sample, on threads and through a shuffle', async () => {
    const table = await tableWith(SCHEMA);
    const early = '{"id":1,"addr":"none","tags":[]}\n'.repeat(10_000);
    const rows = fromFiles(file('a.jsonl', (early + LATER).repeat(2)));
    const result = await rows.writeTo(table.path).clusterBy('id').append({ workers: 2 });
    expectWarned(result);
    expect(Object.keys(result.metrics).filter((name) => name.includes('addr'))).toEqual([]);
  });

  test('is told of in a merge, a pipe, a stream and the backlog of a source', async () => {
    const table = await tableWith(SCHEMA);
    const path = file('a.jsonl', LATER);
    expectWarned(await table.merge(fromFiles(path), { on: 'id' }));
    expectWarned(await append(table, pipe(LATER)));
    expectWarned(await fromFiles(dirname(path)).writeTo(table.path).stream({ id: 'files', once: true }));
    expectWarned(await pipe(LATER).writeTo(table.path).stream({ id: 'pipe' }));
    expectWarned(await pipe(gzipSync(LATER)).writeTo(table.path).stream({ id: 'packed' }));
    const source = { name: 'one', read: () => ({ offset: 1, files: { paths: [path] }, last: true }) };
    expectWarned(await append(table, fromSource(source)));
  });

  test("is told of in a queue's message", () => {
    const guide = { schema: parseSchema(SCHEMA), byPosition: false };
    expectWarned(parseJsonMessages([{ name: 'm', value: Buffer.from(LATER) }], { guide, closed: true }));
  });
});

test("a time with no zone in a table's timestamp column is UTC, with a warning that a schema silences", async () => {
  const table = await tableWith('at timestamp');
  const [zoned, local] = ['2024-03-09T15:00:00+02:00', '2024-03-09 15:00:00'];
  const sources = (at, options) => [
    fromFiles(file('a.csv', `at\n${zoned}\n${at}\n`), options),
    fromFiles(file('a.jsonl', `{"at":"${zoned}"}\n{"at":"${at}"}\n`), options),
    from([{ at: zoned }, { at }], options),
  ];
  const warningsOf = async (rows) => (await append(table, rows, { dryRun: true })).warnings;
  for (const rows of sources(local))
    expect(await warningsOf(rows)).toEqual([expect.stringContaining('taken as UTC')]);
  for (const rows of [...sources(zoned), ...sources(local, { schema: 'at timestamp' })])
    expect(await warningsOf(rows)).toEqual([]);
  const streamed = await from([{ at: local }].values())
    .writeTo(table.path)
    .stream({ id: 'rows' });
  expect(streamed.warnings).toEqual([expect.stringContaining('taken as UTC')]);
});

test('a replace that drops the partitioning says so, unless it was asked to', async () => {
  const replace = async (mode, arrange = (writer) => writer) =>
    (await arrange(from([{ id: 1, region: 'east' }]).writeTo((await tableOf()).path))[mode]()).warnings;
  for (const mode of ['replace', 'createOrReplace'])
    expect(await replace(mode)).toEqual([expect.stringMatching(/was partitioned by region.*--partition-by/)]);
  expect(await replace('replace', (writer) => writer.partitionedBy('region'))).toEqual([]);
  expect(await replace('replace', (writer) => writer.partitionedBy())).toEqual([]);
});

test('a merge that inserts one key twice says so', async () => {
  const warningsOf = async (ids, how) =>
    (
      await (
        await tableOf()
      ).merge(
        ids.map((id, n) => ({ id, n, region: 'east' })),
        { on: 'id', ...how },
      )
    ).warnings;
  expect(await warningsOf([1, 7, 8, 7, 8])).toEqual([
    expect.stringMatching(/^Rows 2 and 4 of the source have the same new key, id = 7.* 1 more key\./),
  ]);
  expect(await warningsOf([7, null, null])).toEqual([]);
  expect(await warningsOf([7, 7, 8], { whenNotMatched: { action: 'insert', where: 'n > 0' } })).toEqual([]);
});
