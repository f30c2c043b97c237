import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cellReader } from '../../src/data/values/cell.js';
import { spanColumn } from '../../src/formats/text/span-column.js';
import { readValue } from '../../src/formats/text/spelling.js';
import { withKernels } from '../../src/kernels/kernels.js';
import { PARSERS, parseValues } from '../../src/kernels/text-columns.js';
import { damaged, TYPES, wellWritten } from '../formats/text/spelled-values.js';

const RUNS = Number(process.env.RUNS ?? 200);

/** Each text stands between bytes that could pass for more of it. */
function spansOf(memory, texts) {
  const spans = texts.flatMap((text) => {
    if (text === null) return [0, 7];
    const start = memory.put(Buffer.from(`123-${text}00:00`)) + 4;
    return [start, start + Buffer.byteLength(text)];
  });
  return { at: memory.put(Int32Array.from(spans)), stride: 8, count: texts.length };
}

const columnOf = (reader, texts) =>
  withKernels((kernels, memory) => reader.read(kernels, memory, spansOf(memory, texts)));
function cellsOf(type, column, texts) {
  const cellAt = cellReader(type, column);
  return texts.map((_, row) => cellAt(row));
}

test('a column has just the values that the plain path gives', () => {
  const spellings = fc.record({
    inferred: fc.boolean(),
    fromTable: fc.boolean(),
    padded: fc.boolean(),
    decimalMark: fc.constantFrom(undefined, '.', ','),
  });
  const texts = fc.array(fc.option(fc.oneof(wellWritten, damaged)), { maxLength: 12, size: 'max' });
  fc.assert(
    fc.property(texts, spellings, (values, spelling) => {
      for (const type of TYPES.filter(({ kind }) => kind !== 'binary')) {
        const expected = values.map((text) => (text === null ? null : readValue(type, text, spelling)));
        const lenient = columnOf(spanColumn(type, { spelling, isNothing: () => true }), values);
        expect(cellsOf(type, lenient, values)).toEqual(expected.map((cell) => cell ?? null));
        const strict = columnOf(spanColumn(type, { spelling }), values);
        expect(strict === undefined).toBe(expected.includes(undefined));
      }
    }),
    { numRuns: RUNS },
  );
});

test('the kernel itself reads nearly every double as programs print it, and exactly', () => {
  const seeds = fc.sample(fc.tuple(fc.integer({ min: 1 }), fc.integer({ min: -4, max: 9 })), 25 * RUNS);
  for (let from = 0; from < seeds.length; from += 5000) {
    const doubles = seeds.slice(from, from + 5000).map(([seed, power]) => Math.sin(seed) * 10 ** power);
    withKernels((kernels, memory) => {
      const spans = spansOf(memory, doubles.map(String));
      const { values, states } = parseValues(kernels, memory, spans, 8, PARSERS.double(0x2e));
      const isParsed = (_, row) => memory.bytes[states + row] === 1;
      const parsed = [...new Float64Array(memory.buffer, values, doubles.length)].filter(isParsed);
      expect(parsed).toEqual(doubles.filter(isParsed));
      expect(parsed.length / doubles.length).toBeGreaterThan(0.9);
    });
  }
  expect.assertions(2 * Math.ceil(seeds.length / 5000));
});

test('strings keep their dictionary from chunk to chunk, and do without one when they do not repeat', () => {
  const type = { kind: 'string' };
  const reader = spanColumn(type);
  const first = columnOf(reader, ['a', '', null, 'a longer one', 'a\0', 'a longer onf', 'a']);
  expect([...first.codes]).toEqual([0, 1, 0, 2, 3, 4, 0]);
  expect(columnOf(reader, ['a longer one', '']).dictionary).toBe(first.dictionary);
  const grown = ['é', 'a'];
  expect(cellsOf(type, columnOf(reader, grown), grown)).toEqual(grown);

  const distinct = Array.from({ length: 2000 }, (_, row) => (row % 7 ? 'x'.repeat(row % 40) + row : null));
  const plain = columnOf(reader, distinct);
  expect(plain.layout).toBe('bytes');
  expect(cellsOf(type, plain, distinct)).toEqual(distinct);

  const repeated = Array.from({ length: 32_768 }, (_, row) => `value ${row >> 1}`);
  const coded = columnOf(reader, repeated);
  expect(coded.dictionary.offsets.length - 1).toBe(16_384);
  expect(cellsOf(type, coded, repeated)).toEqual(repeated);
});
