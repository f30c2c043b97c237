import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sliceBatch } from '../../../src/data/batches/select-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { StatisticsCollector } from '../../../src/data/statistics/gather-statistics.js';
import { statisticsFromJson, statisticsToJson } from '../../../src/data/statistics/statistics-json.js';
import { compareScalars } from '../../../src/data/values/cell.js';
import { batchOf, scalarType, schemaOf, tableOf } from '../../support/arbitraries.js';

function gather(schema, ...batches) {
  const collector = new StatisticsCollector(schema);
  for (const batch of batches) collector.add(batch);
  return collector.finish();
}

test('statistics are those of the rows, and survive JSON', () => {
  fc.assert(
    fc.property(tableOf(schemaOf(scalarType)), ({ schema, rows }) => {
      // The first row stays in the dictionaries, unused.
      const [all, half] = [batchOf(schema, rows), Math.ceil(rows.length / 2)];
      const statistics = gather(
        schema,
        sliceBatch(all, Math.min(1, half), half),
        sliceBatch(all, half, rows.length),
      );
      for (const [index, { name }] of schema.fields.entries()) {
        const cells = rows.slice(1).map((row) => row[index]);
        const values = cells.filter((cell) => cell !== null && !Number.isNaN(cell)).sort(compareScalars);
        const { min, max, nullCount, hasNaN = false } = statistics.columns.get(name);
        expect([nullCount, hasNaN]).toEqual([
          cells.filter((cell) => cell === null).length,
          cells.includes(Number.NaN),
        ]);
        if (values.length === 0) expect([min, max]).toEqual([undefined, undefined]);
        else expect([compareScalars(min, values[0]), compareScalars(max, values.at(-1))]).toEqual([0, 0]);
      }
      const json = JSON.parse(JSON.stringify(statisticsToJson(statistics)));
      expect(statisticsFromJson(json, schema)).toEqual(statistics);
    }),
    { numRuns: 300 },
  );
});

test.each([
  ['string', 'a'.repeat(99), 'a'.repeat(64), `${'a'.repeat(63)}b`],
  ['string', `a${'😀'.repeat(20)}`, `a${'😀'.repeat(15)}`, `a${'😀'.repeat(14)}😁`],
  ['string', '\ud7ff'.repeat(30), '\ud7ff'.repeat(21), `${'\ud7ff'.repeat(20)}\ue000`],
  ['string', '\u{10ffff}'.repeat(30), '\u{10ffff}'.repeat(16), undefined],
  ['binary', new Uint8Array(99).fill(255, 1), new Uint8Array(64).fill(255, 1), Uint8Array.of(1)],
  ['binary', new Uint8Array(99).fill(255), new Uint8Array(64).fill(255), undefined],
])('a long %s is cut to bounds that still hold it: %#', (type, value, min, max) => {
  const schema = parseSchema(`v ${type}`);
  expect(gather(schema, batchOf(schema, [[value]])).columns.get('v')).toEqual({ min, max, nullCount: 0 });
});

test('the JSON is compact, and keeps the numbers that JSON lacks', () => {
  const schema = parseSchema('x double, l bigint, tags array<int>');
  const statistics = gather(
    schema,
    batchOf(schema, [
      [-0, 2n ** 60n, null],
      [Infinity, null, []],
    ]),
  );
  expect(JSON.stringify(statisticsToJson(statistics).columns)).toBe(
    '[["x",0,"-0.0","Infinity",false],["l",1,"1152921504606846976","1152921504606846976"],["tags",1,null,null]]',
  );
  expect(statisticsFromJson(statisticsToJson(statistics), schema)).toEqual(statistics);
});
