import fc from 'fast-check';
import { expect, test } from 'vitest';
import { builderFor } from '../../../src/data/batches/builders/batch-builder.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { cellReader } from '../../../src/data/values/cell.js';
import { parseScalar } from '../../../src/data/values/scalar-text.js';
import { appenderFor } from '../../../src/formats/text/appenders.js';
import { ColumnEvidence } from '../../../src/formats/text/column-evidence.js';
import { readValue } from '../../../src/formats/text/spelling.js';
import { typeOfShape } from '../../../src/formats/text/value-shape.js';

const TYPES =
  'boolean tinyint smallint int bigint float double decimal(5,2) decimal(3,3) decimal(18,4) decimal(38,2) date timestamp timestamp_ntz string binary'
    .split(' ')
    .map((name) => parseSchema(`c ${name}`).fields[0].type);

const iso = fc
  .date({ min: new Date('1600-01-01'), max: new Date('2400-01-01'), noInvalidDate: true })
  .map((date) => date.toISOString());
const wellWritten = fc.oneof(
  fc.stringMatching(/^-?[0-9]{1,20}$/),
  fc.stringMatching(/^-?[0-9]{0,9}[.,][0-9]{1,12}$/),
  fc.integer({ min: -130, max: 130 }).map(String),
  fc.bigInt({ min: -(2n ** 63n) - 9n, max: 2n ** 63n + 9n }).map(String),
  fc.double().map(String),
  fc
    .tuple(fc.integer(), fc.integer({ min: 1 }), fc.integer({ min: 15, max: 19 }))
    .map(([a, b, digits]) => (a / b).toPrecision(digits)),
  fc.constantFrom(
    'true',
    'FALSE',
    '-0',
    '-0.0',
    '0',
    '',
    '2147483648',
    '-2147483648',
    '2023-02-29',
    '2024-02-29 24:00:00',
    '9007199254740993',
  ),
  iso.map((text) => text.slice(0, 10)),
  fc
    .tuple(iso, fc.stringMatching(/^(\.[0-9]{0,8})?(Z|[+-][0-2][0-9](:?[0-6][0-9])?)?$/))
    .map(([text, tail]) => text.slice(0, 19) + tail),
);
const damaged = fc
  .tuple(wellWritten, fc.nat(30), fc.constantFrom(...'09-+.,:/ eTZé', ''))
  .map(([text, at, character]) => text.slice(0, at) + character + text.slice(at + 1));
const texts = fc.array(fc.oneof(wellWritten, damaged), { minLength: 1, maxLength: 8 });

/** What the appender makes of each text, which stands between bytes that could pass for more of it. */
function appended(type, values, spelling) {
  const builder = builderFor(type);
  const appender = appenderFor(type, builder, spelling);
  const taken = values.map((text) =>
    appender.append(Buffer.from(`123-${text}00:00`), 4, 4 + Buffer.byteLength(text)),
  );
  const read = cellReader(type, builder.finish());
  let row = 0;
  return taken.map((fits) => (fits ? read(row++) : undefined));
}

test('appenders give just what the plain path gives', () => {
  const spellings = fc.record({
    inferred: fc.boolean(),
    padded: fc.boolean(),
    decimalMark: fc.constantFrom(undefined, '.', ','),
  });
  fc.assert(
    fc.property(texts, spellings, (values, spelling) => {
      expect(TYPES.map((type) => appended(type, values))).toEqual(
        TYPES.map((type) => values.map((text) => parseScalar(type, text))),
      );
      expect(TYPES.map((type) => appended(type, values, spelling))).toEqual(
        TYPES.map((type) => values.map((text) => readValue(type, text, spelling))),
      );
    }),
    { numRuns: 500 },
  );
});

test('an inferred type takes every value that it was inferred from', () => {
  fc.assert(
    fc.property(
      fc.array(
        fc.oneof(wellWritten, damaged).filter((text) => text.trim() !== ''),
        { maxLength: 3 },
      ),
      (values) => {
        const evidence = new ColumnEvidence({});
        for (const text of values) evidence.observe(Buffer.from(text), 0, Buffer.byteLength(text), 1);
        const { shape, spelling } = evidence.conclude();
        expect(appended(typeOfShape(shape), values, spelling)).not.toContain(undefined);
      },
    ),
    { numRuns: 2000 },
  );
});
