import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BatchBuilder } from '../../../src/data/batches/builders/batch-builder.js';
import { ByteDictionary } from '../../../src/data/batches/builders/byte-dictionary.js';
import { sliceBatch, takeBatch } from '../../../src/data/batches/select-rows.js';
import { toCell } from '../../../src/data/rows/to-cell.js';
import { toRows } from '../../../src/data/rows/to-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatSchema } from '../../../src/data/schema/types.js';
import { batchOf, schemaOf, tableOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';

test('a batch gives back the cells that it was built from', () => {
  fc.assert(
    fc.property(tableOf(), ({ schema, rows }) => {
      expect(cellsOf(batchOf(schema, rows))).toEqual(rows);
    }),
  );
});

test('slicing and taking pick the same rows as on an array', () => {
  fc.assert(
    fc.property(tableOf(), fc.nat(9), fc.array(fc.nat()), ({ schema, rows }, skip, picks) => {
      fc.pre(skip < rows.length);
      const rest = rows.slice(skip);
      const sliced = sliceBatch(batchOf(schema, rows), skip, rows.length);
      const indexes = picks.map((pick) => pick % rest.length);
      expect(cellsOf(sliced)).toEqual(rest);
      expect(cellsOf(takeBatch(sliced, Int32Array.from(indexes)))).toEqual(
        indexes.map((index) => rest[index]),
      );
    }),
  );
});

test('truncated rows leave no trace, and a finished batch is left alone by the next', () => {
  fc.assert(
    fc.property(tableOf(), fc.nat(9), ({ schema, rows }, keep) => {
      const builder = new BatchBuilder(schema);
      const backwards = rows.toReversed();
      for (const row of rows) builder.appendRow(row);
      builder.truncate(keep);
      for (const row of backwards) builder.appendRow(row);
      const first = builder.finish();
      for (const row of backwards) builder.appendRow(row);
      expect(cellsOf(builder.finish())).toEqual(backwards);
      expect(cellsOf(first)).toEqual([...rows.slice(0, keep), ...backwards]);
    }),
  );
});

test('strings keep their values when the dictionary gives way to plain bytes', () => {
  const rows = Array.from({ length: 3000 }, (_, i) => [i % 7 === 0 ? null : `é${i}`.repeat(i % 20)]);
  const batch = batchOf(parseSchema('s string'), rows);
  expect(batch.columns[0].layout).toBe('bytes');
  expect(cellsOf(batch)).toEqual(rows);
});

test('a builder that reuses its memory gives the cells of each batch in turn', () => {
  fc.assert(
    fc.property(tableOf(), fc.array(fc.nat(30), { minLength: 2 }), ({ schema, rows }, starts) => {
      const builder = new BatchBuilder(schema, true);
      for (const start of starts) {
        for (const row of rows.slice(start)) builder.appendRow(row);
        expect(cellsOf(builder.finish())).toEqual(rows.slice(start));
      }
    }),
  );
});

test.each([false, true])('strings go from a dictionary to plain bytes and back, with reuse %s', (reuse) => {
  const builder = new BatchBuilder(parseSchema('s string'), reuse);
  const layouts = [5, 9, 2000, 2000, 5, 5, 5, 5, 5, 5, 5, 2000].map((distinct, batch) => {
    const rows = Array.from({ length: 600 + 100 * batch }, (_, i) => [i % 9 ? `${i % distinct}` : null]);
    for (const row of rows) builder.appendRow(row);
    const finished = builder.finish();
    expect(cellsOf(finished)).toEqual(rows);
    return finished.columns[0].layout[0];
  });
  expect(layouts.join('')).toBe('ddbbbbbbbbdb');
});

test('a dictionary numbers byte strings as a Map does, and finds short text by the same code', () => {
  const texts = fc.array(fc.string({ unit: fc.constantFrom('\0', '\x01', 'a', 'é', 'š'), maxLength: 9 }), {
    maxLength: 400,
    size: 'max',
  });
  fc.assert(
    fc.property(texts, (all) => {
      const [dictionary, model] = [new ByteDictionary(), new Map()];
      for (const text of all) {
        const bytes = Buffer.from(text);
        const isShort = bytes.length === text.length && text.length <= 7;
        expect(dictionary.findShort(text)).toBe(isShort ? (model.get(text) ?? -1) : -1);
        if (!model.has(text)) model.set(text, model.size);
        expect(dictionary.codeOf(bytes, 0, bytes.length)).toBe(model.get(text));
      }
    }),
    { numRuns: 30 },
  );
});

test('scanned values can be written again without loss', () => {
  fc.assert(
    fc.property(tableOf(), ({ schema, rows }) => {
      const again = toRows(batchOf(schema, rows)).map((row) => toCell({ kind: 'struct', ...schema }, row));
      expect(again).toEqual(rows);
    }),
  );
});

test('a schema is read back from its DDL', () => {
  fc.assert(
    fc.property(schemaOf(), (schema) => {
      expect(parseSchema(formatSchema(schema))).toEqual(schema);
    }),
  );
});
