import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { MAX_RECORD_BYTES } from '../../../src/data/schema/limits.js';
import { rebuildJsonReaderFactory } from '../../../src/formats/json/json-reader-factory.js';
import { cellsOf } from '../../support/cells.js';
import { scratch } from '../../support/scratch.js';
import { fileOf, pipeOf, readJson } from './read-json.js';

const column = (...values) => values.map((value) => `{"a":${value}}\n`).join('');
const failure = (code, text) => ({ code, message: expect.stringContaining(text) });
const records = Array.from({ length: 300 }, (_, n) => ({ n, s: `é}\n{${n}`, l: [{ x: 1 }, { x: 2 }] }));
const lines = records.map((record) => JSON.stringify(record)).join('\n');
const pretty = records.map((record) => JSON.stringify(record, null, 2)).join('\r\n');

describe('inference', () => {
  test.each([
    [['1', 'null', '9007199254740993'], 'bigint', [1n, null, 9007199254740993n]],
    [['1', '9'.repeat(20)], 'decimal(38,0)', ['1', '9'.repeat(20)]],
    [['1', '9'.repeat(40)], 'string', ['1', '9'.repeat(40)]],
    [['1', '0.1', '1E3', '-0'], 'double', [1, 0.1, 1000, -0]],
    [['0.5', '9007199254740993'], 'decimal(38,1)', ['0.5', '9007199254740993.0']],
    [['1e999'], 'string', ['1e999']],
    [['1', '"NaN"', '-Infinity', 'NaN'], 'double', [1, Number.NaN, -Infinity, Number.NaN]],
    [['"NaN"'], 'string', ['NaN']],
    [['"007"', '"1"'], 'string', ['007', '1']],
    [['true', 'false'], 'boolean', [true, false]],
    [['"2024-03-09"'], 'date', ['2024-03-09']],
    [['"2024-03-09"', '"2024-03-09 15:00"'], 'timestamp_ntz', ['2024-03-09T00:00:00', '2024-03-09T15:00:00']],
    [['"2024-03-09"', '"2024-02-30"'], 'string', ['2024-03-09', '2024-02-30']],
    [
      ['"2024-03-09T00:00:00Z"', '"2024-03-09T00:00:00"'],
      'string',
      ['2024-03-09T00:00:00Z', '2024-03-09T00:00:00'],
    ],
    [['"2024-03-09T00:00:00.0000001Z"'], 'string', ['2024-03-09T00:00:00.0000001Z']],
    [
      ['1.50', '"x"', '{ "b c": [1, "\\" "] }', 'true'],
      'string',
      ['1.50', 'x', '{"b c":[1,"\\" "]}', 'true'],
    ],
    [['null'], 'string', [null]],
    [['[]', '[null]'], 'array<string>', [[], [null]]],
    [['[]', '[[1]]'], 'array<array<bigint>>', [[], [[1n]]]],
    [['{}', '{"x":1}', 'null'], 'struct<x: bigint>', [{ x: null }, { x: 1n }, null]],
    [['{}'], 'map<string,string>', [new Map()]],
    [
      ['{"x":1,"":2}'],
      'map<string,bigint>',
      [
        new Map([
          ['x', 1n],
          ['', 2n],
        ]),
      ],
    ],
    [['{"x":1}', '{"X":2}'], 'map<string,bigint>', [new Map([['x', 1n]]), new Map([['X', 2n]])]],
  ])('%j is %s', async (values, type, expected) => {
    const { ddl, rows } = await readJson(column(...values));
    expect([ddl, rows.map((row) => row.a)]).toEqual([`a ${type}`, expected]);
  });

  test('a mixed value is warned of by its path', async () => {
    const { warnings } = await readJson(column('[{"b":1}]', '[{"b":"x"}]'));
    expect(warnings).toEqual(['Column a[].b mixes numbers and strings, so each value is kept as text.']);
  });

  test('objects keyed by ids are a map', async () => {
    const { ddl, rows } = await readJson(
      column(...Array.from({ length: 600 }, (_, n) => `{"u${n}":{"n":${n}}}`)),
    );
    expect([ddl, rows[599].a]).toEqual(['a map<string,struct<n: bigint>>', new Map([['u599', { n: 599n }]])]);
  });

  test('columns are matched across inputs by name, in any order and letter case', async () => {
    const { rows, warnings } = await readJson([fileOf('{"a":1,"":2}'), fileOf('[{"c":3,"A":1.5}]')]);
    expect(rows).toEqual([
      { a: 1, _c0: 2n, c: null },
      { a: 1.5, _c0: null, c: 3n },
    ]);
    expect(warnings).toEqual([
      'The empty key is read as column _c0.',
      'The keys a and A are read as one column.',
    ]);
  });

  test("the table's types guide it, and new keys are added at any depth", async () => {
    const table = 'p decimal(10,2), s struct<d: date>, other int';
    const { ddl } = await readJson('{"P":2,"s":{"new":1},"q":true}', { table });
    expect(ddl).toBe('P decimal(10,2), s struct<d: date, new: bigint>, q boolean');
    expect(await readJson('[]', { table })).toMatchObject({ rows: [], ddl: table });
  });

  test('a given schema takes numbers in quotes, and any value as a string', async () => {
    const { rows } = await readJson('{"ID":"9007199254740993","j":{"x": 1}}', {
      schema: 'id bigint, j string, z int',
    });
    expect(rows).toEqual([{ id: 9007199254740993n, j: '{"x":1}', z: null }]);
  });
});

describe('a late record', () => {
  const early = `{"n":1,"s":{"x":1},"pad":"${'.'.repeat(1000)}"}\n`.repeat(4200);
  const rest = 's struct<x: bigint>, pad string';

  test.each([
    ['{"n":1.5}', `n double, ${rest}`],
    ['{"n":"12"}', `n string, ${rest}`],
    ['{"late":true}', `n bigint, ${rest}, late boolean`],
    ['{"s":{"y":[1]}}', 'n bigint, s struct<x: bigint, y: array<bigint>>, pad string'],
    ['{"s":{"X":2}}', 'n bigint, s map<string,bigint>, pad string'],
  ])('%s widens a file, and from a pipe names the schema that works', async (late, ddl) => {
    const file = fileOf(early + late);
    await expect(readJson(file, { splitBytes: 1 << 20 })).rejects.toMatchObject({
      code: 'SCHEMA_OUTGROWN',
      place: { line: 4201 },
    });
    const widened = await readJson(file, { thorough: true });
    expect(widened.ddl).toBe(ddl);
    await expect(readJson(early + late)).rejects.toMatchObject({
      ...failure('SCHEMA_OUTGROWN', `--schema '${ddl}'`),
      place: { line: 4201 },
    });
    expect((await readJson(early + late, { schema: ddl })).rows.at(-1)).toEqual(widened.rows.at(-1));
  });

  test('from a pipe is told a schema that holds the records after it too', async () => {
    await expect(readJson(`${early}{"n":1.5}\n${early}{"last":true}`)).rejects.toThrow(
      `--schema 'n double, ${rest}, last boolean'`,
    );
  });

  test('from a pipe may bring a column that the table has', async () => {
    const { rows } = await readJson(`${early}{"late":7}`, { table: `n int, ${rest}, late int` });
    expect(rows.at(-1).late).toBe(7);
  });
});

describe('layouts', () => {
  test.each([
    ['a pretty array', JSON.stringify(records, null, '\t')],
    ['pretty objects', pretty],
    ['objects with nothing between', lines.replaceAll('\n', '')],
    ['joined files with marks and blank lines', `\uFEFF${lines.replaceAll('\n', '\r\n\r\n\uFEFF')}`],
    ['UTF-16', Buffer.from(`\uFEFF${lines}`, 'utf16le')],
    ['Windows-1252', Buffer.from(lines, 'latin1')],
    ['gzip', gzipSync(lines)],
  ])('%s gives the same rows, in splits and in small chunks', async (_, content) => {
    const { rows } = await readJson(lines);
    expect(rows).toHaveLength(300);
    expect((await readJson(fileOf(content), { splitBytes: 997 })).rows).toEqual(rows);
    const { ddl: schema } = await readJson(lines);
    expect((await readJson(pipeOf(content, 61), { schema })).rows).toEqual(rows);
  });

  test('splits cover each byte once, and can be read from a recipe', async () => {
    const { scan, splits, metrics, batches } = await readJson(fileOf(pretty), { splitBytes: 5000 });
    expect(splits.length).toBeGreaterThan(3);
    expect(metrics.bytesRead).toBe(Buffer.byteLength(pretty));
    const { name, input } = scan.createReaderFactory().recipe();
    expect(name).toBe('rebuildJsonReaderFactory');
    const reader = rebuildJsonReaderFactory(structuredClone(input)).createColumnarReader(splits[1]);
    await reader.next();
    expect(cellsOf(reader.get())).toEqual(cellsOf(batches[1]));
    await reader.close();
  });

  test('a record larger than the sample is read', async () => {
    const long = 'x'.repeat(1 << 20);
    expect((await readJson(fileOf(column(`"${long}"`)))).rows[0].a === long).toBe(true);
  });
});

describe('bad input', () => {
  test.each([
    [
      '{"a":1}\n{"a":1,}',
      undefined,
      'MALFORMED_INPUT',
      "stdin, line 2: expected a key in double quotes, and found '}'",
    ],
    ['{"a":1}\r\n{"a":2\r\n{"a":3}', undefined, 'MALFORMED_INPUT', "line 2: expected ',' or '}'"],
    [
      '[\n{\n"a": 007}]',
      undefined,
      'MALFORMED_INPUT',
      'line 3, column a: expected a number with no leading zero',
    ],
    ['[{"a":1}', undefined, 'MALFORMED_INPUT', 'found the end of the input'],
    ['[{"a":1},2]', undefined, 'MALFORMED_INPUT', "expected an object, and found '2]'"],
    ['[{"a":1},\n]', undefined, 'MALFORMED_INPUT', 'Remove the comma before it.'],
    ['// exported\n{"a":1}', undefined, 'MALFORMED_INPUT', 'JSON has no comments'],
    ['[]', undefined, 'MALFORMED_INPUT', 'no columns to infer'],
    ['{"a":1,"\\u0061":2}', undefined, 'INVALID_VALUE', "the key 'a' comes twice"],
    ['{"a":1,"A":2}', undefined, 'INVALID_VALUE', "the key 'A' comes twice, letter case aside"],
    ['{"a":"\\ud800"}', undefined, 'INVALID_VALUE', 'half of a surrogate pair'],
    ['{"a":{"1":1,"1.0":2}}', 'a map<int,int>', 'INVALID_VALUE', "the key '1.0' comes twice"],
    [
      '{"a":[{"b":1},{"b":1.9}]}',
      'a array<struct<b: int>>',
      'INVALID_VALUE',
      'column a[1].b: 1.9 does not fit int',
    ],
    ['{"a":9007199254740993}', 'a double', 'INVALID_VALUE', '9007199254740993 does not fit double'],
    ['{}', 'a int not null', 'INVALID_VALUE', 'column a: it is missing'],
    ['{"a":1,"b":null}', 'a int', 'SCHEMA_MISMATCH', "the key 'b' is not in the schema"],
    [column('['.repeat(50_000)), undefined, 'LIMIT_EXCEEDED', 'limit of 64 levels'],
    [column('['.repeat(50_000)), 'a string', 'LIMIT_EXCEEDED', 'limit of 64 levels'],
    [
      `{${Array.from({ length: 10_001 }, (_, n) => `"k${n}":1`)}}`,
      undefined,
      'LIMIT_EXCEEDED',
      'limit of 10000 columns',
    ],
  ])('case %# is refused with its place and cause', async (text, schema, code, message) => {
    await expect(readJson(text, { schema })).rejects.toMatchObject(failure(code, message));
  });

  test('a string that never ends is refused at the limit, without reading on', async () => {
    let sent = 0;
    async function* stream() {
      yield Buffer.from('{"a":1}\n{"a":"');
      for (const chunk = Buffer.alloc(1 << 20, 'x'); ; sent += chunk.length) yield chunk;
    }
    await expect(readJson({ name: 'stdin', stream: stream() })).rejects.toMatchObject(
      failure('LIMIT_EXCEEDED', 'line 2'),
    );
    expect(sent).toBeLessThan(1.1 * MAX_RECORD_BYTES);
  });

  async function withRejects(input, schema) {
    const rejects = join(scratch(), 'rejects.json');
    const { rows, metrics } = await readJson(input, { schema, options: { rejects } });
    const rejected = readFileSync(rejects, 'utf8')
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(metrics.numRejectedRows).toBe(rejected.length);
    return [rows.map(({ a }) => a), rejected.map(({ line, text }) => [line, text])];
  }

  test.each([1, 3, 1000])('bad lines go to the rejects file, in chunks of %i bytes', async (size) => {
    const bad = [
      '{"a":1.5}',
      '{"a":',
      '[INFO] {"a":9}',
      '{"a":"x',
      '{"a":1,"b":2}',
      '{"a":"\\udc00"}',
      '{\r\n "a": oops\r\n}',
    ];
    const text = bad.map((line, n) => `{"a":${n}}\r\n${line}\r\n`).join('');
    expect(await withRejects(pipeOf(text, size), 'a int')).toEqual([
      bad.map((_, n) => n),
      bad.map((line, n) => [n === 6 ? 15 : 2 * n + 2, line]),
    ]);
  });

  test('thousands of bad lines in a row lose no good one', async () => {
    const [values, rejected] = await withRejects(`{"a":1}\n${'oops\n'.repeat(2500)}{"a":2}`, 'a int');
    expect([values, rejected.length, rejected.at(-1)]).toEqual([[1, 2], 2500, [2501, 'oops']]);
  });

  test("an array's bad items do too, and a rejected line adds no column", async () => {
    expect(await withRejects('[{"a":1},\n7,{"a":[]},{"a":2}]', 'a int')).toEqual([
      [1, 2],
      [
        [2, '7'],
        [2, '{"a":[]}'],
      ],
    ]);
    expect(await withRejects('{"a":"x",\n{"a":1}')).toEqual([[1n], [[1, '{"a":"x",']]]);
  });
});
