import fc from 'fast-check';
import { expect, test } from 'vitest';
import { builderFor } from '../../../src/data/batches/builders/batch-builder.js';
import { cellReader } from '../../../src/data/values/cell.js';
import { parseScalar } from '../../../src/data/values/scalar-text.js';
import { typeOfShape } from '../../../src/data/values/value-shape.js';
import { appenderFor } from '../../../src/formats/text/appenders.js';
import { ColumnEvidence } from '../../../src/formats/text/column-evidence.js';
import { readValue } from '../../../src/formats/text/spelling.js';
import { damaged, TYPES, wellWritten } from './spelled-values.js';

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
