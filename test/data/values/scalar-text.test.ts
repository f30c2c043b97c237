import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatDate, formatTimestamp } from '../../../src/data/values/calendar.js';
import { formatScalar, parseScalar } from '../../../src/data/values/scalar-text.js';
import { cellOf, scalarType } from '../../support/arbitraries.js';

const typeOf = (ddl) => parseSchema(`x ${ddl}`).fields[0].type;

test('every value is read back from its text', () => {
  const values = scalarType.chain((type) => cellOf(type, false).map((cell) => [type, cell]));
  fc.assert(
    fc.property(values, ([type, cell]) => {
      expect(parseScalar(type, formatScalar(type, cell))).toEqual(cell);
    }),
    { numRuns: 5000 },
  );
});

test("dates and times are spelled as JavaScript's own Date spells them", () => {
  fc.assert(
    fc.property(fc.date({ noInvalidDate: true }), (date) => {
      expect(formatTimestamp(BigInt(date.getTime()) * 1000n, 'timestamp')).toBe(date.toISOString());
      expect(formatDate(Math.floor(date.getTime() / 86_400_000))).toBe(date.toISOString().split('T')[0]);
    }),
    { numRuns: 2000 },
  );
});

test.each([
  ['decimal(10,2)', '19.990', 1999n],
  ['decimal(38,0)', '9'.repeat(38), 10n ** 38n - 1n],
  ['bigint', '9007199254740993', 9007199254740993n],
  ['int', '1.0e3', 1000],
  ['double', '0.10000000000000001', 0.1],
  ['float', '0.1', Math.fround(0.1)],
  ['date', '2024-02-29', 19782],
  ['timestamp', '1960-01-01T00:00:00.000001Z', -315619199999999n],
  ['timestamp', '1970-01-01 05:30+05:30', 0n],
])('%s holds %s', (ddl, text, cell) => {
  expect(parseScalar(typeOf(ddl), text)).toBe(cell);
});

test.each([
  ['decimal(10,2)', '19.999'],
  ['decimal(4,2)', '100'],
  ['int', '1.9'],
  ['int', '2147483648'],
  ['int', ''],
  ['bigint', '1e999999999'],
  ['double', '9007199254740993'],
  ['double', '9'.repeat(20)],
  ['double', '1e400'],
  ['double', '1e-400'],
  ['float', '16777217'],
  ['date', '2023-02-29'],
  ['date', '2024-01-01T10:00:00'],
  ['timestamp', '2024-01-01T00:00:00.0000001Z'],
  ['timestamp', '2024-01-01T23:59:60Z'],
  ['timestamp_ntz', '2024-01-01T00:00:00+02:00'],
  ['binary', 'not base64!'],
])('%s refuses %j', (ddl, text) => {
  expect(parseScalar(typeOf(ddl), text)).toBeUndefined();
});
