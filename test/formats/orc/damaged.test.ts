import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { LakesinkError } from '../../../src/errors.js';
import { batchOf, cellOf } from '../../support/arbitraries.js';
import { cellsOf } from '../../support/cells.js';
import { ORC_CODECS, readOrc, storable, writeOrc } from '../../support/orc.js';

const schema = parseSchema(
  'b boolean, t tinyint, i int, n bigint, f double, d decimal(30,2), s string, day date, at timestamp, ' +
    'a array<array<smallint>>, m map<string,binary>, r struct<x: timestamp_ntz, y: float>',
);
const { rows } = storable({ schema, rows: fc.sample(cellOf({ kind: 'struct', ...schema }, false), 4) });
const sample = async (compression) =>
  (await writeOrc(schema, [batchOf(schema, [...rows, ...rows])], { compression })).bytes;

test('a file cut short anywhere is refused by name', async () => {
  const bytes = await sample('snappy');
  // A file of no bytes is Hive's way to store no rows. A table knows its files' sizes, and refuses that itself.
  for (let length = 1; length < bytes.length; length++) {
    const error = await readOrc(bytes.subarray(0, length), schema).catch((thrown) => thrown);
    expect([error.code, error.message.includes('x.orc')]).toEqual(['TABLE_DAMAGED', true]);
  }
});

test('two files joined are refused, and not read as one of them', async () => {
  const bytes = await sample('none');
  await expect(readOrc(Buffer.concat([bytes, bytes]), schema)).rejects.toThrow('two files joined');
});

// ORC has no checksums, so a changed byte may also be read as another valid value.
test.each(ORC_CODECS)(
  'changed bytes give well-formed rows or an error that names the file: %s',
  async (codec) => {
    const bytes = await sample(codec);
    const change = fc.tuple(fc.nat(bytes.length - 1), fc.nat(255), fc.constantFrom(1, 1, 1, 5, 9));
    let refused = 0;
    await fc.assert(
      fc.asyncProperty(fc.noBias(fc.array(change, { minLength: 1, maxLength: 2 })), async (changes) => {
        const damaged = Buffer.from(bytes);
        for (const [at, byte, count] of changes) damaged.fill(byte, at, Math.min(bytes.length, at + count));
        try {
          cellsOf(...(await readOrc(damaged, schema, { mayMatch: () => true })));
        } catch (error) {
          if (!(error instanceof LakesinkError)) throw error;
          expect(error.message).toContain('x.orc');
          refused++;
        }
      }),
      { numRuns: Number(process.env.FUZZ_RUNS ?? 300) },
    );
    expect(refused).toBeGreaterThan(50);
  },
);
