import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bindCondition } from '../../../src/data/condition/bind-condition.js';
import { matchRows } from '../../../src/data/condition/match-rows.js';
import { mayMatch, mustMatch } from '../../../src/data/condition/match-statistics.js';
import { parseCondition } from '../../../src/data/condition/parse-condition.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatType } from '../../../src/data/schema/types.js';
import { StatisticsCollector } from '../../../src/data/statistics/gather-statistics.js';
import { statisticsToJson } from '../../../src/data/statistics/statistics-json.js';
import { fileMapper } from '../../../src/table-formats/delta/metadata/file-mapper.js';
import { planDeltaWrite } from '../../../src/table-formats/delta/metadata/plan-write.js';
import { fileStatistics, parseLayout } from '../../../src/table-formats/table-layout.js';
import { batchOf, cellOf, scalarType } from '../../support/arbitraries.js';

const tableOf = (schema, partitioning = [], properties = {}) =>
  planDeltaWrite({ format: 'parquet', schema, partitioning, options: {}, properties }, 'create').metadata;
const ADD = { path: 'f.parquet', partitionValues: {}, size: 1, modificationTime: 0, dataChange: true };
const FILE = { path: 'f.parquet', partitionValues: [], size: 1, crc32: 5, numRows: 1 };
const COMMIT = { dataChange: true, nowMs: 0 };
const vector = (cardinality) => ({ storageType: 'i', pathOrInlineDv: 'x', sizeInBytes: 1, cardinality });

function addOf(table, rows) {
  const schema = parseSchema(table.schema);
  const collector = new StatisticsCollector(schema);
  collector.add(batchOf(schema, rows));
  return fileMapper(table).toAdd(
    { ...FILE, numRows: rows.length, stats: statisticsToJson(collector.finish()) },
    COMMIT,
  );
}
const statisticsOf = (table, add) => fileStatistics(parseLayout(table), fileMapper(table).toDataFile(add));

test('whatever rows are deleted, statistics never rule out a match or claim a miss', () => {
  const long = fc.string({ unit: 'binary', minLength: 10, maxLength: 40 });
  const cases = scalarType.chain((type) => {
    const cell = type.kind === 'string' ? fc.oneof(cellOf(type), long) : cellOf(type);
    return fc.tuple(fc.constant(type), fc.array(cell, { minLength: 1, maxLength: 4 }), cellOf(type, false));
  });
  let numDecided = 0;
  fc.assert(
    fc.property(
      cases,
      fc.nat(3),
      fc.boolean(),
      fc.boolean(),
      ([type, cells, other], cut, isOwn, isMapped) => {
        const table = tableOf(
          `x ${formatType(type)}`,
          [],
          isMapped ? { 'delta.columnMapping.mode': 'id' } : {},
        );
        const rows = cells.map((cell) => [cell]);
        const numDeleted = cut % rows.length;
        const add = { ...addOf(table, rows), ...(numDeleted && { deletionVector: vector(numDeleted) }) };
        const statistics = statisticsOf(table, isOwn ? add : { ...add, tags: undefined });
        const live = batchOf(parseSchema(table.schema), rows.slice(numDeleted));
        expect(statistics.numRows).toBe(live.numRows);
        const comparisons = [...cells, other]
          .filter((value) => value !== null)
          .flatMap((value) =>
            [1, 2, 3, 4, 5, 6].map((accepts) => ({
              kind: 'compare',
              column: { name: 'x', type },
              accepts,
              value,
            })),
          );
        const nullTests = [true, false].map((negated) => ({ kind: 'isNull', name: 'x', negated }));
        for (const condition of [...comparisons, ...nullTests]) {
          const matches = matchRows(condition, live);
          if (!mayMatch(condition, statistics)) expect(matches).not.toContain(1);
          else if (mustMatch(condition, statistics)) expect(matches).not.toContain(0);
          else continue;
          numDecided++;
        }
      },
    ),
    { numRuns: 500 },
  );
  expect(numDecided).toBeGreaterThan(1000);
});

test.each([
  ['bigint', 9007199254740993n, '9007199254740993', '9007199254740993'],
  ['decimal(20,2)', 12345678901234567891n, '123456789012345678.91', '123456789012345678.91'],
  ['timestamp', -500n, '"1969-12-31T23:59:59.999Z"', '"1970-01-01T00:00:00.000Z"'],
  ['timestamp_ntz', 500n, '"1970-01-01T00:00:00.000"', '"1970-01-01T00:00:00.001"'],
  ['double', 0, '-0.0', '0.0'],
  ['string', 'a'.repeat(70), `"${'a'.repeat(64)}"`, `"${'a'.repeat(63)}b"`],
])('the bounds written for a %s hold it for any reader', (type, value, min, max) => {
  expect(addOf(tableOf(`x ${type}`), [[value]]).stats).toBe(
    `{"numRecords":1,"minValues":{"x":${min}},"maxValues":{"x":${max}},"nullCount":{"x":0}}`,
  );
});

test.each([Number.NaN, Infinity])('a file that holds %s gets no bounds for any column', (value) => {
  expect(
    addOf(tableOf('id int, x double'), [
      [1, 1],
      [2, value],
    ]).stats,
  ).toBe('{"numRecords":2}');
});

const A32 = 'a'.repeat(32);
test.each([
  ['double', '1.0', '2.0', "x = 'NaN'", 'x < 1'],
  ['float', '0.1', '0.1', 'x = 0.1', 'x = 0.2'],
  ['string', '"a"', `"${A32}"`, `x = '${A32}z'`, "x = 'b'"],
  ['string', '"a"', '"a\ufffd"', "x = 'a😀'", "x = 'c'"],
  ['string', '"a"', '"abc"', "x = 'abcd'", "x = 'abd'"],
  [
    'timestamp',
    '"2024-01-01T00:00:00.000-08:00"',
    '"2024-01-01T00:00:00.000-08:00"',
    "x = '2024-01-01 08:00:00.000999'",
    "x = '2024-01-01'",
  ],
  ['timestamp_ntz', '"2024-01-01"', '"2024-01-01"', "x = '2024-01-01'", "x = '2024-01-02'"],
  ['decimal(38,0)', '1e20', '1e20', 'x = 100000000000000000001', 'x = 1'],
  ['bigint', '9007199254740993', '9007199254740993', 'x = 9007199254740993', 'x = 9007199254740992'],
])(
  "another writer's %s bounds %s to %s allow %s, and rule out %s",
  (type, min, max, possible, impossible) => {
    const table = tableOf(`x ${type}`);
    const stats = `{"numRecords":2,"minValues":{"x":${min}},"maxValues":{"x":${max}},"nullCount":{"x":0}}`;
    const may = (text) =>
      mayMatch(
        bindCondition(parseCondition(text), parseSchema(table.schema)),
        statisticsOf(table, { ...ADD, stats }),
      );
    expect([may(possible), may(impossible)]).toEqual([true, false]);
  },
);

test('the bounds of a column that was a float are not trusted', () => {
  const table = tableOf('x double');
  const { metaData } = table.native;
  const changes = '"metadata":{"delta.typeChanges":[{"fromType":"float","toType":"double"}]}';
  metaData.schemaString = metaData.schemaString.replace('"metadata":{}', changes);
  const stats = '{"numRecords":1,"maxValues":{"x":0.1},"nullCount":{"x":0}}';
  expect(statisticsOf(table, { ...ADD, stats }).columns.get('x')).toEqual({ nullCount: 0 });
});

test.each([undefined, '', '{"numRecords":', '{}'])(
  'with the statistics %j, the number of rows is unknown',
  (stats) => {
    expect(fileMapper(tableOf('x int')).toDataFile({ ...ADD, stats })).toMatchObject({
      numRows: -1,
      crc32: -1,
    });
  },
);

test.each([
  ['timestamp', '2024-01-01 10:00:00', '2024-01-01T10:00:00.000Z', '2024-01-01T10:00:00.000000Z'],
  ['timestamp_ntz', '2024-01-01 10:00:00.5', '2024-01-01T10:00:00.500', '2024-01-01 10:00:00.500000'],
  ['double', '1.0E10', '10000000000', '10000000000'],
  ['double', '-inf', '-Infinity', '-Infinity'],
  ['float', '1.17549435E-38', '1.1754944e-38', '1.1754944e-38'],
  ['decimal(12,9)', '1E-9', '0.000000001', '0.000000001'],
  ['string', '', null, null],
  ['int', '__HIVE_DEFAULT_PARTITION__', null, null],
])('the %s partition value %j is read as %j and written as %j', (type, theirs, ours, written) => {
  const { toDataFile, toAdd } = fileMapper(tableOf(`id int, p ${type}`, ['p']));
  const file = toDataFile({ ...ADD, partitionValues: { p: theirs } });
  expect(file.partitionValues).toEqual([ours]);
  expect(toAdd(file, COMMIT).partitionValues).toEqual({ p: written });
});

test('a partition value that would change is refused, both ways', () => {
  const { toDataFile } = fileMapper(tableOf('id int, p int', ['p']));
  expect(() => toDataFile({ ...ADD, partitionValues: { p: '1.5' } })).toThrow(/not a valid int/);
  const { toAdd } = fileMapper(tableOf('id int, p string', ['p']));
  expect(() => toAdd({ ...FILE, partitionValues: [''] }, COMMIT)).toThrow(/would read as null/);
});

test('paths are URIs in the log, and may leave the table', () => {
  const { toDataFile, toAdd } = fileMapper(tableOf('x int'));
  const add = toAdd({ ...FILE, path: 'p=a%2Fb é/f.parquet', filledTo: 9 }, COMMIT);
  expect(add.path).toBe('p=a%252Fb%20%C3%A9/f.parquet');
  expect(toDataFile(add)).toMatchObject({ path: 'p=a%2Fb é/f.parquet', crc32: 5, filledTo: 9 });
  const paths = ['a+b', 'file:/t/a%20b', 'file:///t/f', '../t/f'].map(
    (path) => toDataFile({ ...ADD, path }).path,
  );
  expect(paths).toEqual(['a+b', '/t/a b', '/t/f', '../t/f']);
});
