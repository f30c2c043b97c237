import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { rebuild } from '../../../src/connector/recipe.js';
import { failureOf, fileOf, pipeOf, plan, read, readSplit, repeated } from './read-csv.js';

const naming = (...words) => words.map((word) => expect.stringContaining(word));
const cells = (text) => text.split(' ').map((row) => row.split(',').map((cell) => cell || null));
const MANY = repeated(9000, (at) => `${at},name ${at}`);

/** Reads a file whole, in small splits and through a pipe, which must all agree. */
async function readEveryWay(content, request = {}) {
  const { schema, rows, warnings } = await read(content, request);
  const splitBytes = content.length > 1000 ? 20_000 : 7;
  expect(await read(content, { ...request, splitBytes })).toMatchObject({ schema, rows, warnings });
  expect(await read(pipeOf(content, splitBytes), request)).toMatchObject({
    schema,
    rows,
    warnings: warnings.map((warning) => warning.replace('in.csv', 'stdin')),
  });
  return { schema, rows, warnings };
}

describe('a quote that encloses whole rows', () => {
  test.each([
    'id\ttitle\n1\t"Unfinished\n2\tPlain\n3\tSingle 12"\n4\tLast',
    'id,title,n\n1,"Unfinished,5\n2,Single 12",6\n4,Last,7\n',
    'title\n"Unfinished\nPlain\nSingle 12"\n',
  ])('is announced in %j', async (content) => {
    expect((await readEveryWay(content)).warnings).toEqual([expect.stringMatching(/line 2 .*quote=/)]);
    const { rows, warnings } = await read(content, { options: { quote: '' } });
    expect([rows.length, warnings]).toEqual([content.trim().split('\n').length - 1, []]);
  });

  test('is announced far past the sample', async () => {
    const { warnings } = await readEveryWay(`id,title\n${MANY}1,"a\n2,b\n3,c"\n`);
    expect(warnings).toEqual([expect.stringMatching(/line 9002 .*quote=/)]);
  });

  test('makes a reader on another thread ask for a new plan', async () => {
    const scan = await plan([fileOf(`id,title\n${MANY}1,"a\n2,b\n3,c"\n`)]);
    const factory = await rebuild(scan.createReaderFactory().recipe());
    expect(await failureOf(readSplit(factory, scan.planInputPartitions()[0]))).toMatchObject({
      code: 'SCHEMA_OUTGROWN',
    });
  });

  test('is not suspected in ordinary text of several lines', async () => {
    const content = 'id,address\n1,"12 High St\nCork, Ireland"\n2,"Dear Bo,\n\nthanks\nAnn"\n';
    expect((await read(content)).warnings).toEqual([]);
  });
});

describe('the first line', () => {
  test.each([
    ['1,A,1997-09-03,,5\n2,B,1997-09-04,2000-09-02,6\n3,C,1997-09-05,2000-09-03,7', 3],
    ['Ann,34\nBo,28\n', 2],
    ['Ann,1990\nBo,1985\n', 2],
    ['1.5\n2.5\n', 2],
    ['x,NA,2024-01-01\ny,5,2024-01-02\n', 2],
  ])('of %j is a row, with a warning', async (content, numRows) => {
    const { schema, rows, warnings } = await readEveryWay(content);
    expect([schema.slice(0, 3), rows.length]).toEqual(['_c0', numRows]);
    expect(warnings[0]).toContain('header=true');
    expect((await read(content, { options: { header: true } })).rows).toHaveLength(numRows - 1);
  });

  test.each([
    ['country,2020,2021\nPT,5,6\nIE,7,8\n', []],
    ['country,2020-01-01,2020-01-02\nPT,5,6\n', []],
    ['id,2020\n1,5\n', []],
    ['2021,2020,country\n6,5,PT\n', []],
    ['0,1,2\n5,6,7\n', ['header=false']],
    ['size,10,20,50\na,7,3,9\n', ['header=false']],
    ['#id,name\n1,a\n', []],
    ['# of items,name\n1,a\n', []],
    ['#,colour\n#1,red\n2,blue\n', []],
  ])('of %j is the header', async (content, words) => {
    const { rows, warnings } = await read(content);
    expect([rows.length, warnings]).toEqual([content.split('\n').length - 2, naming(...words)]);
  });

  test('is a row again on a second load, but is never put into named columns by a guess', async () => {
    expect((await read('1,x\n2,y\n', { table: '_c0 bigint, _c1 string' })).rows).toEqual(cells('1,x 2,y'));
    expect((await read('1,x\n2,y\n', { table: '`1` bigint, x string' })).rows).toEqual(cells('2,y'));
    expect((await failureOf(read('1,x\n2,y\n', { schema: 'id int, s string' }))).message).toContain(
      'header=false',
    );
  });
});

describe('what stands above the header', () => {
  test.each([
    ['# Source: weather office, 2024\n', ''],
    ['#made by hand\n#on Monday, late\n', ''],
    ['Report\n', ','],
    ['Report, by year, final\n\n', ''],
    ['Account,12345\nPeriod,January\n\n', ''],
    ['Period,January\nAccount,12345\n\n', ','],
    ['Account,12345\nPeriod,January\n', ''],
    ['Report\n# draft\n\nBank:,Acme\nAccount:,1\nBranch:,2\nPage:,3\n,\n', ''],
  ])('%j is left out with a warning', async (top, end) => {
    expect(await readEveryWay(`${top}year,ppm\n1990,353.8${end}\n1991,354.9${end}\n`)).toEqual({
      schema: 'year bigint, ppm double',
      rows: cells('1990,353.8 1991,354.9'),
      warnings: naming('skipRows'),
    });
  });

  test('is kept, with a warning, where it may be the start of the table', async () => {
    const { rows, warnings } = await read('Bank,Acme\nAccount,12345\n\nPayee,Amount\nShop,5\n');
    expect(rows).toHaveLength(3);
    expect(warnings).toContainEqual(expect.stringContaining('skipRows=3'));
  });

  test('is announced if it may be the upper row of a header of two', async () => {
    const { warnings } = await read('Details,Values,\ncountry,2020,2021\nPT,5,6\n');
    expect(warnings).toContainEqual(expect.stringContaining('skipRows=1'));
  });

  test('is named as the cause where it cannot be told from a short header', async () => {
    const error = await failureOf(read('Sales\nid|name\n"a,b"|c\nd|e\n'));
    expect(error).toMatchObject({ place: { line: 2 }, message: expect.stringContaining('skipRows=<lines>') });
  });

  test('is never a table of its own', async () => {
    const error = await failureOf(read('a,b\nx,1\ny,2\nz,3\n\np,q,r\n5,6,7\n'));
    expect(error).toMatchObject({ code: 'MALFORMED_INPUT', place: { line: 6 } });
  });
});

describe('a comment among the rows', () => {
  test('is left out if comments open the file, unless the option says that there are none', async () => {
    const content = '# Source: here\nid,n\n1,2\n# later, revised\n#odd\n3,4\n';
    expect(await readEveryWay(content)).toMatchObject({
      rows: cells('1,2 3,4'),
      warnings: naming('skipRows', 'line 4'),
    });
    const kept = await read(content.replace('#odd\n', ''), { options: { comment: '' } });
    expect(kept.rows).toHaveLength(3);
  });

  test('is otherwise kept with a warning, or refused, by the name of the option', async () => {
    expect((await read('a,b\nx,y\n# later, revised\n')).warnings).toEqual(naming('comment=#'));
    expect((await failureOf(read('a,b\nx,y\n# later\n'))).message).toContain('comment=#');
  });
});

describe('joined files', () => {
  test.each(['\ufeffid,name\n', 'id,name\n', '\x1a\ufeff"id","name"\r\n'])(
    'lose the repeated header %j, with a warning',
    async (repeat) => {
      for (const [body, line] of [
        ['1,a\n', 3],
        [MANY, 9002],
      ]) {
        const { schema, rows, warnings } = await readEveryWay(`\ufeffid,name\n${body}${repeat}2,b\n`);
        expect([schema, rows.length, warnings]).toEqual([
          'id bigint, name string',
          line - 1,
          naming(`line ${line} repeats the header`),
        ]);
      }
    },
  );

  test('are announced if the second has another header', async () => {
    expect((await read('a,b\nx,y\n\ufeffb,a\nz,w\n')).warnings).toEqual(naming('another file'));
  });

  test('are not suspected where a single column holds its own name', async () => {
    expect(await read('word\na\nword\n')).toMatchObject({ rows: [['a'], ['word']], warnings: [] });
  });
});

test.each(['Date,Payee,Amount,', 'Date,Payee,Amount,,'])(
  'the header %j may end in separators',
  async (header) => {
    expect(await readEveryWay(`${header}\n15/01/2024,Corner Shop,12.50`)).toEqual({
      schema: 'Date date, Payee string, Amount double',
      rows: [['2024-01-15', 'Corner Shop', '12.5']],
      warnings: [],
    });
  },
);

test('where every line ends in a separator, a row that lacks a field is still refused', async () => {
  expect(await failureOf(read('a,b,c,\n1,2,3,\n1,3,\n1,3,\n'))).toMatchObject({ place: { line: 3 } });
});

describe('padRows', () => {
  const options = { padRows: true };

  test('is named where a row is short, and fills it with nulls', async () => {
    const content = 'A,B,C,D\n0,1\n\n2,3,4,5\n6,7,8,9,,\n';
    expect((await failureOf(read(content))).message).toContain('padRows=true');
    expect(await readEveryWay(content, { options })).toEqual({
      schema: 'A bigint, B bigint, C bigint, D bigint',
      rows: cells('0,1,, 2,3,4,5 6,7,8,9'),
      warnings: [],
    });
  });

  test('drops no value, and fills no column that is not null', async () => {
    expect(await failureOf(read('a,b\n1\n2,3,4\n', { options }))).toMatchObject({ place: { line: 3 } });
    expect(
      await failureOf(read('a,b\n1,2\n1\n', { options, schema: 'a int, b int not null' })),
    ).toMatchObject({
      place: { line: 3, column: 'b' },
    });
  });

  test('keeps every row when the padded rows outgrow a scan', async () => {
    const header = Array.from({ length: 50 }, (_, at) => `c${at}`).join();
    const { rows } = await read(`${header}\n${repeated(3000, (at) => `${at},"x""y"`)}`, { options });
    expect(rows).toEqual(Array.from({ length: 3000 }, (_, at) => [`${at}`, 'x"y', ...Array(48).fill(null)]));
  });
});

describe('a footer', () => {
  const TABLE = 'Date;Text;Amount\n15.01.2024;Rent;1.000,00\n16.01.2024;Food;400,00\n';

  test('is refused by the name of skipFooter, which leaves it out', async () => {
    const content = `${TABLE}Balance;1.400,00\n`;
    expect(await failureOf(read(content))).toMatchObject({
      place: { line: 4 },
      message: expect.stringContaining('skipFooter'),
    });
    expect(await readEveryWay(content, { options: { skipFooter: 1 } })).toMatchObject({
      rows: cells('2024-01-15,Rent,1000 2024-01-16,Food,400'),
      warnings: [],
    });
  });

  test.each(['\n(2 rows affected)\n', '(2 rows)', '2 rows selected.\n\n'])(
    '%j is left out with a warning',
    async (end) => {
      const { rows, warnings } = await readEveryWay(TABLE + end);
      expect([rows.length, warnings]).toEqual([2, naming('skipFooter')]);
    },
  );

  test.each(['\n', '\r\n', '\r'])('is counted in lines that end in %j, whatever they hold', async (end) => {
    const content = `id,name\n${MANY}"Total,x\n\nEnd\n\n\x1a`.replaceAll('\n', end);
    const options = { skipFooter: 3 };
    const { schema, rows } = await readEveryWay(content, { options });
    expect([schema, rows.length, rows.at(-1)]).toEqual([
      'id bigint, name string',
      9000,
      ['8999', 'name 8999'],
    ]);
    expect((await read(gzipSync(content), { options })).rows).toHaveLength(9000);
  });

  test('may be longer than a split', async () => {
    const request = { options: { skipFooter: 8998 }, splitBytes: 10_000 };
    expect((await read(`id,name\n${MANY}`, request)).rows).toEqual([
      ['0', 'name 0'],
      ['1', 'name 1'],
    ]);
  });

  test.each(['Total,9', 'Balance:,9', 'Printed on Monday,', ',\nPage 1,9'])(
    '%j, which is as wide as a row, is kept with a warning',
    async (footer) => {
      for (const body of ['a,1\nb,2\nc,3\n', repeated(12_000, (at) => `name,${at}`)]) {
        const { warnings } = await read(`name,n\n${body}${footer}\n`);
        expect(warnings).toContainEqual(expect.stringContaining('skipFooter'));
      }
    },
  );
});

test.each(['\x1a', '\n\x1a', '\r\n\x1a\x1a', '\n\x1a\n'])('the ending %j is not data', async (end) => {
  expect(await readEveryWay(`a,b\n1,2\n3,4${end}`)).toEqual({
    schema: 'a bigint, b bigint',
    rows: cells('1,2 3,4'),
    warnings: [],
  });
  expect((await read(`a\n1\n3${end}`)).rows).toEqual([['1'], ['3']]);
});

describe('an unusual dialect', () => {
  test.each(['^', '~', '\x01'])('with the separator %j is read, with a warning', async (sep) => {
    expect(await read('CODE^AREA^N\n600^North, upper^1'.replaceAll('^', sep))).toMatchObject({
      rows: [['600', 'North, upper', '1']],
      warnings: naming('sep='),
    });
  });

  test.each([':', '::', ' ', '§'])('with the separator %j is announced', async (sep) => {
    const { warnings } = await read('CODE^AREA^N\n600^North^1\n'.replaceAll('^', sep));
    expect(warnings).toEqual(naming(`sep=${sep}'`));
  });

  test('is not suspected in a column of names', async () => {
    expect((await read('full name\nAnn Lee\nBo Fox\n')).warnings).toEqual([]);
  });

  test('with single quotes is announced, or refused by the name of the option', async () => {
    for (const content of ["'a','b'\n'x','y'\n", "a,b\n1,'x'\n2,'y'\n"])
      expect((await read(content)).warnings).toEqual(naming("quote='"));
    expect((await failureOf(read("a,b\n1,'x, y'\n"))).message).toContain("quote='");
  });
});
