import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseScalar } from '../../../src/data/values/scalar-text.js';
import { longWholeAt, shortestDoubleAt } from '../../../src/formats/text/long-numbers.js';

const at = (read, text) => read(Buffer.from(`9${text}9`), 1, text.length + 1);

test('the shortest text of a double of usual size is read as that double', () => {
  const doubles = fc.tuple(
    fc.double({ min: 1, max: 10, noNaN: true }),
    fc.integer({ min: -5, max: 13 }),
    fc.constantFrom(1, -1),
  );
  const property = fc.property(fc.noBias(doubles), ([digits, power, sign]) => {
    const value = sign * digits * 10 ** power;
    return at(shortestDoubleAt, String(value)) === value;
  });
  fc.assert(property, { numRuns: 10_000 });
});

test('any other text is left to the plain path, or read just as it reads it', () => {
  const texts = fc.oneof(
    fc.stringMatching(/^-?\d{0,21}(\.\d{0,25})?$/, { size: 'large' }),
    fc.stringMatching(/^[-.0-9e]{0,20}$/),
  );
  const property = fc.property(texts, (text) => {
    const [double, whole] = [at(shortestDoubleAt, text), at(longWholeAt, text)];
    if (!Number.isNaN(double)) expect(double).toBe(parseScalar({ kind: 'double' }, text));
    if (whole !== undefined) expect(whole).toBe(parseScalar({ kind: 'bigint' }, text));
  });
  fc.assert(property, { numRuns: 5000, examples: [['9007199254740993'], ['9223372036854775808']] });
  expect(at(longWholeAt, '-1234567890123456789')).toBe(-1234567890123456789n);
});
