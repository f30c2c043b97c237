import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { failureOf, fileOf, pipeOf, read, repeated } from './read-csv.js';

const CLEAN = 'id,name,day,price\n1,Zoë €,2024-04-25,1234.5\n2,Bo,2024-04-03,-0.25\n3,Cy,2023-12-01,7\n';
const TABLE = {
  schema: 'id bigint, name string, day date, price double',
  rows: [
    ['1', 'Zoë €', '2024-04-25', '1234.5'],
    ['2', 'Bo', '2024-04-03', '-0.25'],
    ['3', 'Cy', '2023-12-01', '7'],
  ],
};
const utf16 = (text) => Buffer.from(text, 'utf16le');
const cp1252 = (text) => Buffer.from(text.replaceAll('€', '\x80'), 'latin1');
const dates = (spelling) => CLEAN.replace(/(\d{4})-(\d\d)-(\d\d)/g, spelling);
const semicolons = CLEAN.replaceAll(',', ';');

describe('a file gives the same table as the clean one', () => {
  test.each(
    Object.entries({
      'a byte-order mark': `\ufeff${CLEAN}`,
      'UTF-16': utf16(`\ufeff${CLEAN}`),
      'big-endian UTF-16': utf16(`\ufeff${CLEAN}`).swap16(),
      'UTF-16 with no mark': utf16(CLEAN),
      'Windows-1252': cp1252(CLEAN),
      'gzipped UTF-16': gzipSync(utf16(`\ufeff${CLEAN}`)),
      CRLF: CLEAN.replaceAll('\n', '\r\n'),
      CR: CLEAN.replaceAll('\n', '\r'),
      'no last line end': CLEAN.trimEnd(),
      tabs: CLEAN.replaceAll(',', '\t'),
      bars: CLEAN.replaceAll(',', '|'),
      'a sep= line': `sep=^\r\n${CLEAN.replaceAll(',', '^')}`,
      'every field quoted': CLEAN.replace(/[^,\n]+/g, '"$&"'),
      'spaces after separators': CLEAN.replaceAll(',', ', '),
      'a separator after each line': CLEAN.replaceAll('\n', ',\n'),
      'a separator after each row': CLEAN.replace(/(\d)\n/g, '$1,\n'),
      'empty rows': `\n${CLEAN.replace('\n2', '\n\n  \n,,,\n2')},,,\n\n`,
      'a title': `Sales, by day\n\n${CLEAN}`,
      'a title right above the header': `Sales\n${CLEAN}`,
      'padded export details': `Exported;2024-05-01;;\nBy;Ann;;\n;;;\n${semicolons}`,
      'decimal commas': semicolons.replaceAll('.', ','),
      'decimal commas and thousands marks': semicolons.replaceAll('.', ',').replace('1234', '1.234'),
      'thousands commas': CLEAN.replace('1234.5', '"1,234.5"'),
      'day first': dates('$3/$2/$1'),
      'month first': dates('$2/$3/$1'),
      'dotted dates': dates('$3.$2.$1'),
      'year first with slashes': dates('$1/$2/$3'),
      'month names': dates('$3 $2 $1').replaceAll(' 04 ', ' Apr ').replace(' 12 ', ' December '),
    }),
  )('with %s', async (_, content) => {
    expect(await read(content)).toMatchObject(TABLE);
    expect(await read(pipeOf(content, 1))).toMatchObject(TABLE);
  });
});

test('what was detected is given under the names of the options', async () => {
  const { detected, warnings } = await read(cp1252(`Sales\n\n${semicolons.replaceAll('.', ',')}`));
  expect(detected).toEqual({
    sep: ';',
    header: 'true',
    skipRows: '2',
    encoding: 'windows-1252',
    decimalMark: ',',
  });
  expect(warnings).toEqual([
    expect.stringMatching(/line 3 was taken as the header.*skipRows/),
    expect.stringMatching(/Windows-1252/),
  ]);
});

test('Windows-1252 is found when its first odd byte comes late', async () => {
  const content = cp1252(`name\n${repeated(3000, () => 'x'.repeat(999))}café €\n`);
  for (const source of [fileOf(content), pipeOf(content)]) {
    expect((await read(source, { splitBytes: 1 << 20 })).rows.at(-1)).toEqual(['café €']);
  }
});

test('a stray byte in UTF-8 is refused with its true line', async () => {
  const content = Buffer.concat([
    Buffer.from(`name\né\n${repeated(3000, () => 'x'.repeat(99))}`),
    cp1252('café\nend\n'),
  ]);
  for (const source of [fileOf(content), pipeOf(content)]) {
    const error = await failureOf(read(source, { splitBytes: 100_000 }));
    expect(error).toMatchObject({
      code: 'AMBIGUOUS_INPUT',
      place: { line: 3003 },
      message: expect.stringContaining('encoding='),
    });
  }
});

test('another code page is not taken for Windows-1252', async () => {
  const content = Buffer.from('city\n\xcc\xee\xf1\xea\xe2\xe0\n', 'latin1');
  expect(await failureOf(read(content))).toMatchObject({ code: 'AMBIGUOUS_INPUT', place: { line: 2 } });
  expect((await read(content, { options: { encoding: 'cp1251' } })).rows).toEqual([['Москва']]);
});

test('a short header is an error, and is not taken for a title', async () => {
  for (const content of ['a,b\n1,2,3\n4,5,6\n', 'name\nLee, Ann\nFox, Di\n']) {
    expect(await failureOf(read(content))).toMatchObject({
      code: 'MALFORMED_INPUT',
      place: { file: 'in.csv', line: 2 },
    });
  }
});

test('empty and repeated names are made distinct, with a warning each', async () => {
  const { schema, warnings } = await read(',a,A,a_2,\n0,1,2,3,4\n');
  expect(schema).toBe('_c0 bigint, a bigint, A_3 bigint, a_2 bigint, _c4 bigint');
  expect(warnings).toHaveLength(3);
});

test('a late value under no name becomes a column', async () => {
  const { schema, rows } = await read(`a,b,\n${repeated(2000, () => `1,${'x'.repeat(99)},`)}2,y,z\n`);
  expect([schema, rows.at(-1)]).toEqual(['a bigint, b string, _c2 string', ['2', 'y', 'z']]);
});

test('a header that looks like a row gets a warning, and header=false keeps it', async () => {
  expect((await read('1,x\n2,y\n')).warnings).toEqual([expect.stringContaining('header=false')]);
  expect(await read('1,x\n2,y\n', { options: { header: false } })).toMatchObject({
    schema: '_c0 bigint, _c1 string',
    rows: [
      ['1', 'x'],
      ['2', 'y'],
    ],
  });
});

test('a row of totals is kept, with a warning', async () => {
  const { rows, warnings } = await read('a,b\nx,1\nTotal,1\n');
  expect([rows.length, warnings]).toEqual([
    2,
    [expect.stringContaining('line 3 looks like a row of totals')],
  ]);
});

test('rows of bare separators are counted, and can be kept', async () => {
  const skipped = await read('a,b\n,\n1,2\n');
  expect([skipped.metrics.numEmptyRows, skipped.warnings]).toEqual([
    1,
    [expect.stringContaining('skipEmptyRows')],
  ]);
  expect((await read('a,b\n,\n1,2\n', { options: { skipEmptyRows: false } })).rows).toEqual([
    [null, null],
    ['1', '2'],
  ]);
});

test.each([
  [{ delimiter: '::' }, 'a::b\nx:y::z\n', ['x:y', 'z']],
  [{ quote: "'" }, "a,b\n'x,''y',\"z\n", ["x,'y", '"z']],
  [{ quote: '' }, 'a\tb\n"x" y\t"z\n', ['"x" y', '"z']],
  [{ escape: '\\' }, 'a,b\n"x\\"y\\\\",z\n', ['x"y\\', 'z']],
  [{ comment: '#' }, '# "odd\na,b\n#,\nx,z\n# end', ['x', 'z']],
  [{ skipRows: 2 }, 'p,q\n"\na,b\nx,z\n', ['x', 'z']],
  [{ nullValue: 'NA' }, 'a,b\nNA,"NA"\n', [null, 'NA']],
  [{ ignoreLeadingWhiteSpace: true, ignoreTrailingWhiteSpace: true }, 'a,b\n x , " z " \n', ['x', ' z ']],
  [{ inferSchema: false }, 'a,b\n1.50,TRUE\n', ['1.50', 'TRUE']],
  [{ dateFormat: 'yyyyMMdd' }, 'a,b\n20240403,12\n', ['2024-04-03', '12']],
  [{ timestampFormat: 'dd/MM/yy hh:mm a' }, 'a,b\n03/04/24 12:05 AM,x\n', ['2024-04-03T00:05:00', 'x']],
  [{ decimalMark: ',' }, 'a;b\n1.234;1,234\n', ['1234', '1.234']],
])('the options %j are obeyed', async (options, content, row) => {
  expect((await read(content, { options })).rows).toEqual([row]);
});

test.each([
  { encoding: 'klingon' },
  { dateFormat: 'QQ' },
  { quote: 'ab' },
  { sep: '' },
  { decimalMark: ';' },
])('the option %j is refused', async (options) => {
  expect(await failureOf(read(CLEAN, { options }))).toMatchObject({ code: 'INVALID_ARGUMENT' });
});

test('an empty file is refused unless its columns are known', async () => {
  expect(await failureOf(read(''))).toMatchObject({ code: 'MALFORMED_INPUT' });
  expect(await read('', { schema: 'a int' })).toMatchObject({ rows: [], warnings: ['in.csv: it is empty.'] });
  expect(await read('a,b\n')).toMatchObject({ schema: 'a string, b string', rows: [] });
});
