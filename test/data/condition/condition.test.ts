import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rowsWhere, takeBatch } from '../../../src/data/batches/select-rows.js';
import { bindAssignments, parseAssignments } from '../../../src/data/condition/assignments.js';
import { bindCondition } from '../../../src/data/condition/bind-condition.js';
import { columnsOf } from '../../../src/data/condition/bound-condition.js';
import { and, col, not, or } from '../../../src/data/condition/build-condition.js';
import { formatCondition } from '../../../src/data/condition/format-condition.js';
import { matchRows } from '../../../src/data/condition/match-rows.js';
import { mayMatch, mustMatch } from '../../../src/data/condition/match-statistics.js';
import { toCondition } from '../../../src/data/condition/to-condition.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatType } from '../../../src/data/schema/types.js';
import { StatisticsCollector } from '../../../src/data/statistics/gather-statistics.js';
import { constantStatistics } from '../../../src/data/statistics/statistics.js';
import { formatScalar, parseScalar } from '../../../src/data/values/scalar-text.js';
import { Timestamp } from '../../../src/data/values/timestamp.js';
import { batchOf } from '../../support/arbitraries.js';
import { literal, sql } from '../../support/duckdb.js';

const TEXTS = [
  '',
  'a',
  'ab',
  'abc',
  'a%c',
  'b',
  "it's",
  'é',
  'aéc',
  '\ufffd',
  '😀',
  'a'.repeat(70),
  `${'a'.repeat(70)}b`,
];
const TIMES = [
  '1969-12-31 23:59:59.999999',
  '2024-01-01 00:00:00',
  '2024-01-01 00:00:00.000001',
  '2024-01-02 12:00:00',
];
const DAYS = ['1969-12-31', '2024-01-01', '2024-01-02'];
const VALUES = {
  'i int': ['-2147483648', '-2', '-1', '0', '1', '2', '2147483647'],
  'l bigint': ['-4294967296', '-1', '0', '2', '2147483648', '9007199254740993', '9223372036854775807'],
  'd decimal(6,2)': ['-1.50', '0.00', '0.10', '1.50', '2.00'],
  'w decimal(30,4)': ['-99999999999999999999', '-1.5', '0.0001', '2', '99999999999999999999'],
  'f float': ['-Infinity', '-0.0', '0.1', '1.5', '2', 'NaN'],
  'x double': ['-1.5', '0', '0.1', '2', 'Infinity', 'NaN'],
  's string': TEXTS,
  'u string': TEXTS,
  'b boolean': ['true', 'false'],
  'date date': DAYS,
  't timestamp': TIMES,
  'n timestamp_ntz': TIMES,
};
const schema = parseSchema(Object.keys(VALUES).join(', '));
const pools = Object.values(VALUES).map((texts, index) => [
  null,
  ...texts.map((text) => parseScalar(schema.fields[index].type, text)),
]);
const rows = fc.sample(fc.tuple(...pools.map((pool) => fc.constantFrom(...pool))), {
  numRuns: 120,
  unbiased: true,
});
const built = batchOf(schema, rows);
// Column u is held as plain bytes, and s as a dictionary.
const plain = rows.map((row) => Buffer.from(row[7] ?? ''));
const offsets = Int32Array.from(
  { length: rows.length + 1 },
  (_, row) => Buffer.concat(plain.slice(0, row)).length,
);
const bytes = { layout: 'bytes', validity: built.columns[7].validity, offsets, data: Buffer.concat(plain) };
const batch = { ...built, columns: built.columns.with(7, bytes) };

const pick = (...choices) => fc.constantFrom(...choices);
const spaced = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? pick(part) : part)))
    .map((words) => words.join(' '));
const operator = pick('=', '<>', '!=', '<', '<=', '>', '>=');
const maybeNot = pick('', 'NOT');
function testsOf(columns, literals) {
  const [column, value] = [pick(...columns), pick('NULL', ...literals)];
  const list = fc.array(value, { minLength: 1, maxLength: 4 }).map((items) => `(${items.join(', ')})`);
  return fc.oneof(
    spaced(column, operator, value),
    spaced(value, operator, column),
    spaced(column, operator, column),
    spaced(column, maybeNot, 'IN', list),
    spaced(column, maybeNot, 'BETWEEN', value, 'AND', value),
    spaced(column, 'IS', maybeNot, 'NULL'),
  );
}
const NUMBERS = ['-1.5', '-1', '-0.5', '0', '0.1', '0.00005', '1.5', '1.505', '2', '2.0', '3000000000'];
const pattern = fc
  .array(pick('a', 'b', 'c', 'é', '%', '%', '_', '!%'), { maxLength: 4 })
  .map((parts) => literal(parts.join('')));
const predicate = fc.oneof(
  testsOf(
    ['i', 'l', 'd', 'w'],
    [...NUMBERS, '9007199254740992', '9007199254740993', '-99999999999999999999'],
  ),
  testsOf(['f', 'x', 'd'], NUMBERS),
  testsOf(['f', 'x'], ["'NaN'", "'Infinity'"]),
  testsOf(['s', 'u'], TEXTS.map(literal)),
  testsOf(
    ['date', 't', 'n'],
    [...DAYS.map((day) => `DATE '${day}'`), ...TIMES.map((time) => `TIMESTAMP '${time}'`)],
  ),
  testsOf(['t', 'n'], [...DAYS, ...TIMES].map(literal)),
  testsOf(['b'], ['TRUE', 'FALSE']),
  spaced(pick('s', 'u'), maybeNot, 'LIKE', pattern, pick('', "ESCAPE '!'")),
  pick('b', 'TRUE', 'FALSE', 'NULL', 'b IS TRUE', 'b IS NOT FALSE', '1 = 1.0', "'a' > 'b'", '2 IN (i, l)'),
);
const { text } = fc.letrec((tie) => ({
  text: fc.oneof(
    { maxDepth: 3 },
    { weight: 3, arbitrary: predicate },
    spaced('NOT (', tie('text'), ')'),
    spaced(maybeNot, tie('text'), pick('AND', 'or'), tie('text')),
  ),
}));

const bound = (condition) => structuredClone(bindCondition(structuredClone(toCondition(condition)), schema));
const matching = (condition) => [...rowsWhere(matchRows(bound(condition), batch))];

test('a condition, and its canonical text, match the rows that DuckDB finds', async () => {
  const names = { timestamp: 'timestamptz', timestamp_ntz: 'timestamp' };
  const columns = schema.fields.map(({ name, type }) => `${name} ${names[type.kind] ?? formatType(type)}`);
  const cell = (value, index) =>
    value === null ? 'null' : literal(formatScalar(schema.fields[index].type, value));
  await sql(`create table samples (id int, ${columns})`);
  await sql(`insert into samples values ${rows.map((row, id) => `(${id}, ${row.map(cell)})`)}`);
  await fc.assert(
    fc.asyncProperty(text, async (where) => {
      const found = await sql(`select id, (${where})::boolean hit from samples order by id`);
      const expected = found.filter((row) => row.hit).map((row) => row.id);
      expect(matching(where)).toEqual(expected);
      expect(matching(formatCondition(toCondition(where)))).toEqual(expected);
    }),
    { numRuns: 600 },
  );
}, 60_000);

test('statistics never rule out a match or promise a false one, however little they say', () => {
  const picks = fc.array(fc.nat(rows.length - 1), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(text, picks, fc.subarray(['min', 'max', 'nullCount', 'hasNaN']), (where, some, unknown) => {
      const part = takeBatch(batch, Int32Array.from(some));
      const collector = new StatisticsCollector(schema);
      collector.add(part);
      const whole = collector.finish();
      const vague = structuredClone(whole);
      for (const column of vague.columns.values()) for (const key of unknown) delete column[key];
      const mask = matchRows(bound(where), part);
      for (const statistics of [whole, vague]) {
        if (mask.includes(1)) expect(mayMatch(bound(where), statistics)).toBe(true);
        if (mask.includes(0)) expect(mustMatch(bound(where), statistics)).toBe(false);
      }
    }),
    { numRuns: 1500 },
  );
}, 60_000);

test('statistics of single values, as of a partition, decide exactly', () => {
  const partitions = rows.map((row) => ({
    numRows: 5,
    columns: new Map(schema.fields.map(({ name }, index) => [name, constantStatistics(row[index], 5)])),
  }));
  fc.assert(
    fc.property(text.map(bound), (condition) => {
      const expected = [...matchRows(condition, batch)].map(Boolean);
      expect(partitions.map((statistics) => mayMatch(condition, statistics))).toEqual(expected);
      expect(partitions.map((statistics) => mustMatch(condition, statistics))).toEqual(expected);
    }),
    { numRuns: 300 },
  );
});

test.each([
  ['i > 20', false, false],
  ['i >= 20', true, false],
  ['i > 9.5', true, true],
  ['i IN (9, 21)', false, false],
  ['i NOT IN (9, 21)', true, true],
  ["s LIKE 'ab%'", true, true],
  ["s LIKE 'abd%'", true, false],
  ["s LIKE 'b%'", false, false],
  ['x > 5', true, false],
  ['x < 0', false, false],
  ['i IS NULL OR i < 0', false, false],
])('ranges tell whether %s may and must match', (where, may, must) => {
  const known = {
    i: { min: 10, max: 20, nullCount: 0 },
    s: { min: 'abc', max: 'abz', nullCount: 0 },
    x: { min: 1, max: 2 },
  };
  const statistics = { numRows: 9, columns: new Map(Object.entries(known)) };
  expect([mayMatch(bound(where), statistics), mustMatch(bound(where), statistics)]).toEqual([may, must]);
});

test.each([
  [col('I').gte(1n), 'I >= 1'],
  [col('s').eq("x' OR 1 = 1"), "s = 'x'' OR 1 = 1'"],
  [col('s').startsWith('a%'), "s LIKE 'a\\%%' ESCAPE '\\'"],
  [col('t').eq(Timestamp.fromMicros(-1n)), "t = TIMESTAMP '1969-12-31T23:59:59.999999Z'"],
  [col('date').lt(new Date('2024-01-01T12:00Z')), "date < TIMESTAMP '2024-01-01T12:00:00.000Z'"],
  [col('x').ne(Number.NaN), "x <> 'NaN'"],
  [not(col('i').in(new Set([1, 2]))), 'i NOT IN (1, 2)'],
  [col('i').in([]), 'FALSE'],
  [
    and(or(col('b').isNull(), 'b'), col('i').between(0, col('l'))),
    '(b IS NULL OR b = TRUE) AND i >= 0 AND i <= l',
  ],
])('a built condition means what its text does: %#', (condition, expected) => {
  expect(formatCondition(condition)).toBe(expected);
  expect(matching(JSON.parse(JSON.stringify(condition)))).toEqual(matching(expected));
});

test('bytes, keywords as names and numbers beyond any type are compared exactly', () => {
  const odd = parseSchema('`in` binary, tags array<int>, i tinyint');
  const data = batchOf(odd, [
    [Uint8Array.of(255), [1], 1],
    [Uint8Array.of(97), null, -1],
  ]);
  const mask = (where) => [...matchRows(bindCondition(toCondition(where), odd), data)];
  expect(mask(formatCondition(col('in').eq(Uint8Array.of(255))))).toEqual([1, 0]);
  expect(mask("`in` = 'a' AND tags IS NULL")).toEqual([0, 1]);
  expect(mask('i < 1e999999999 AND i > 1e-999999999')).toEqual([1, 0]);
});

test('the columns of a condition are listed as the schema spells them', () => {
  expect(columnsOf(bound("I > L OR NOT (S = 'a' AND i IS NULL)"))).toEqual(['i', 'l', 's']);
});

test.each([
  [() => bound(' '), /is empty/],
  [() => bound(undefined), /Expected a condition/],
  [() => bound({ s: 'a' }), /Expected a condition/],
  [() => bound({ kind: 'and', conditions: [] }), /Expected a condition/],
  [() => bound(col('b')), /Expected a condition/],
  [() => and(), /at least one/],
  [() => col('i').eq(undefined), /on i needs .* got undefined/],
  [() => col('i').in([1, undefined]), /got undefined/],
  [() => col('s').in('abc'), /an array/],
  [() => col('s').startsWith(''), /not empty/],
  [() => bound(not(col('i').in([]))), /every row/],
  [() => bound('s = "ATL"'), /for text, write 'ATL'/],
  [() => bound('dat IS NULL'), /Did you mean date\?/],
  [() => bound('date = 2024-01-01'), /dates go in single quotes/],
  [() => bound("date = '2024-02-30'"), /Cannot compare the date column/],
  [() => bound("n = '2024-01-01 00:00+02'"), /no zone/],
  [() => bound('s = 1'), /single quotes/],
  [() => bound('s = i'), /Cannot compare/],
  [() => bound('i'), /Cannot compare the int column/],
  [() => bound("i LIKE '1%'"), /needs a string/],
  [() => bound('i = 1 AND'), /character 10/],
  [() => bound('('.repeat(100_000)), /deeper than the limit/],
])('a slip is refused: %#', (slip, message) => {
  expect(slip).toThrow(message);
});

test('any text is read or refused with a clear error', () => {
  const words = pick(
    ...`( ) , ' " - = < i s b 1 .5 'a' NOT AND OR IN IS NULL LIKE BETWEEN DATE X ESCAPE`.split(' '),
  );
  fc.assert(
    fc.property(fc.array(words), (parts) => {
      try {
        matching(parts.join(' '));
      } catch (error) {
        expect(error.code).toBe('INVALID_ARGUMENT');
      }
    }),
    { numRuns: 2000 },
  );
});

test('assignments give exact cells, or are refused', () => {
  const cells = (source) => Object.fromEntries(bindAssignments(parseAssignments(source), schema));
  expect(cells("I = -1, s = 'x, y', l = NULL, d = 19.99, date = '1970-01-03', b = true")).toEqual({
    i: -1,
    s: 'x, y',
    l: null,
    d: 1999n,
    date: 2,
    b: true,
  });
  for (const source of ['i = 1.5', 'd = 10000', 'f = 16777217', 's = 1', "date = '2024-01-01 12:00'"]) {
    expect(() => cells(source)).toThrow(/does not fit/);
  }
  expect(() => cells('s = ATL')).toThrow(/single quotes/);
  expect(() => cells('i = 1, I = 2')).toThrow(/set twice/);
  expect(() => cells('i = 1 + 1')).toThrow(/expected a comma/);
});
