import { expect, test } from 'vitest';
import { failureOf, fileOf, pipeOf, read, repeated } from './read-csv.js';

const column = (values) => `k\tv\n${values.map((value) => `k\t${value}\n`).join('')}`;
const NINES = '9'.repeat(20);
/** More rows than any sample of a file holds. */
const many = (value, count = 1500) => `pad,v\n${repeated(count, () => `${'x'.repeat(99)},${value}`)}`;

test.each([
  ['bigint', ['1', '-9223372036854775808', '9007199254740993']],
  ['decimal(38,0)', [NINES, '1']],
  ['string', [NINES + NINES]],
  ['string', ['007', '1']],
  ['string', ['+4915112345678']],
  ['string', ['12E3', '12F3']],
  ['string', ['12E3', '45E6']],
  ['string', ['1e400']],
  ['string', ['192.168.100.200']],
  ['string', ['NaN', 'Infinity']],
  ['string', ['2024-02-30']],
  ['string', ['2024-01-01T00:00:00.000000001']],
  ['string', ['2024-01-01T00:00:00Z', '2024-01-01T00:00:00']],
  ['double', ['1', '0.1', 'NaN', '1e+21']],
  ['decimal(38,1)', ['9007199254740993', '0.5'], ['9007199254740993.0', '0.5']],
  ['decimal(38,20)', ['0.12345678901234567891']],
  ['boolean', ['TRUE', 'false'], ['true', 'false']],
  [
    'timestamp_ntz',
    ['2024-01-01', '1960-01-01 10:00:00.000001'],
    ['2024-01-01T00:00:00', '1960-01-01T10:00:00.000001'],
  ],
  ['timestamp', ['2024-01-01T02:00:00+02:00'], ['2024-01-01T00:00:00.000Z']],
  ['timestamp_ntz', ['1/31/2024 1:05 PM'], ['2024-01-31T13:05:00']],
  ['date', ['03/04/2024', '25/04/2024'], ['2024-04-03', '2024-04-25']],
  ['bigint', ['1,234', '1,234,567'], ['1234', '1234567']],
  ['bigint', [' 5 ', '""', ''], ['5', null, null]],
  ['string', ['""', '', ' a '], ['', null, ' a ']],
  ['string', [''], [null]],
])('%s holds %j', async (type, values, expected = values) => {
  const { schema, rows } = await read(column(values));
  expect([schema, rows.map((row) => row[1])]).toEqual([`k string, v ${type}`, expected]);
});

test.each([
  [['03/04/2024', '05/06/2024'], 'dateFormat=dd/MM/yyyy'],
  [['1,234', '12'], 'decimalMark='],
  [['1', '2', '3', 'n/a'], 'nullValue='],
  [['$1.50', '$2'], 'currencies'],
])('%j stays text, with a warning that says %s', async (values, advice) => {
  expect(await read(column(values))).toMatchObject({
    rows: values.map((value) => ['k', value]),
    warnings: [expect.stringContaining(advice)],
  });
});

test('other columns settle a number that could be read in two ways', async () => {
  expect((await read('a;b\n1,234;0,5\n')).rows).toEqual([['1.234', '0.5']]);
  expect((await read('a,b\n"1,234",0.5\n')).rows).toEqual([['1234', '0.5']]);
});

test.each([
  ['1', '1.5', 'double', '1.5'],
  ['1', 'n/a', 'string', 'n/a'],
  ['1', '007', 'string', '007'],
  ['1', '"1,234"', 'string', '1,234'],
  ['0.5', '9007199254740993', 'decimal(38,1)', '9007199254740993.0'],
  ['', '7', 'bigint', '7'],
  ['2024-01-01', '2024-01-01T00:00:00Z', 'string', '2024-01-01T00:00:00Z'],
  ['2024-01-01T00:00:00Z', '2024-01-01T00:00:00', 'string', '2024-01-01T00:00:00'],
  ['03/04/2024', '25/04/2024', 'date', '2024-04-25'],
])('a file of %j and then %j is %s', async (usual, late, type, last) => {
  const { schema, rows } = await read(`${many(usual)}x,${late}\n`, { splitBytes: 50_000 });
  expect([schema, rows.length, rows.at(-1)[1]]).toEqual([`pad string, v ${type}`, 1501, last]);
});

test('a pipe that outgrows its schema is told the line, and a schema that holds the rest too', async () => {
  const rows = repeated(2200, () => `${'x'.repeat(999)},1,1`);
  const content = `it's,a,b\n${rows}x,1.5,1\n${rows}x,1,n/a\n`;
  const error = await failureOf(read(pipeOf(content)));
  expect(error).toMatchObject({ code: 'SCHEMA_OUTGROWN', place: { file: 'stdin', line: 2202, column: 'a' } });
  expect(error.message).toContain("--schema '`it'\\''s` string, a double, b string'");
  expect((await read(pipeOf(content), { schema: "`it's` string, a double, b string" })).rows).toHaveLength(
    4402,
  );
});

test("a table's types guide the columns that it has", async () => {
  const table = 'Price decimal(5,2), zip string, day date, note int';
  expect(await read('zip,price,day,note,new\n501,3,25/04/2024,,1\n', { table })).toMatchObject({
    schema: 'zip string, price decimal(5,2), day date, note int, new bigint',
    rows: [['501', '3.00', '2024-04-25', null, '1']],
  });
});

test('a declared type finds a spelling that starts late, and never guesses one', async () => {
  expect((await read(`${many('')}x,25/04/2024\n`, { table: 'v date' })).rows.at(-1)).toEqual([
    'x',
    '2024-04-25',
  ]);
  expect(await failureOf(read(column(['03/04/2024']), { table: 'v date' }))).toMatchObject({
    code: 'AMBIGUOUS_INPUT',
    message: expect.stringContaining('dateFormat='),
  });
});

test("the user's schema is matched by name, and drops nothing", async () => {
  expect((await read('B,a\n007,x\n', { schema: 'a string, c date, b int' })).rows).toEqual([
    ['x', null, '7'],
  ]);
  for (const schema of ['a string', 'a string, b int, c int not null']) {
    expect(await failureOf(read('a,b\nx,1\n', { schema }))).toMatchObject({ code: 'SCHEMA_MISMATCH' });
  }
  expect(await failureOf(read('a\nx\n', { schema: 'a array<int>' }))).toMatchObject({ code: 'UNSUPPORTED' });
});

test('inputs are matched by name, each in its own dialect', async () => {
  const inputs = [fileOf('a,day\n1,03/04/2024\n'), fileOf(''), fileOf('DAY;c;a\n25/04/2024;x;2,5\n')];
  expect(await read(inputs)).toMatchObject({
    schema: 'a double, day date, c string',
    rows: [
      ['1', '2024-04-03', null],
      ['2.5', '2024-04-25', 'x'],
    ],
  });
});

test('a blank line in a single column is a null row', async () => {
  expect((await read('a\n\n""\nx\n\n')).rows).toEqual([[null], [''], ['x'], [null]]);
});

test('addresses stay text beside decimal commas, and a decimal comma between commas gets a warning', async () => {
  const hosts = await read(fileOf('ip;load;n\n192.168.100.200;0,5;1.000.000\n172.217.169.110;1,5;2.000\n'));
  expect(hosts.schema).toBe('ip string, load double, n bigint');
  expect((await read(fileOf('id,tags\n1,"1,2"\n2,"3,40"\n'))).warnings).toEqual([
    expect.stringContaining('read as numbers with a decimal comma'),
  ]);
});
