import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BytesBuilder } from '../../src/data/batches/builders/bytes-builder.js';
import { cellReader } from '../../src/data/values/cell.js';
import { storeTexts } from '../../src/kernels/utf16.js';
import { withoutKernels } from '../support/kernels.js';

const EDGES = [
  0, 0x7f, 0x80, 0xff, 0x100, 0x7ff, 0x800, 0x7fff, 0x8000, 0xd7ff, 0xe000, 0xffff, 0x10000, 0x10ffff,
];
const piece = fc.oneof(
  fc.string({ maxLength: 40, size: 'max' }),
  fc.string({ unit: 'binary' }),
  fc.constantFrom(...EDGES.map((code) => String.fromCodePoint(code))),
);
const text = fc.array(piece, { maxLength: 4 }).map((pieces) => pieces.join(''));

test('the kernel stores the bytes that Buffer does, and says where each text ends', () => {
  fc.assert(
    fc.property(fc.array(text, { minLength: 1 }), fc.nat(20), (texts, at) => {
      const joined = texts.join('');
      const upTo = texts.map((_, index) => texts.slice(0, index + 1).join(''));
      const ends = Int32Array.from(upTo, (start) => start.length);
      const target = Buffer.alloc(at + 3 * joined.length);
      expect(storeTexts(joined, ends, target, at)).toBe(true);
      expect([...ends]).toEqual(upTo.map((start) => at + Buffer.byteLength(start)));
      expect(target.toString('hex', at, ends.at(-1))).toBe(Buffer.from(joined).toString('hex'));
    }),
  );
});

/** Runs the steps on a column that has too many distinct values for a dictionary, and on an array. */
function checkSteps(steps) {
  const builder = new BytesBuilder();
  const model = Array.from({ length: 600 }, (_, index) => `distinct ${index}`);
  for (const value of model) builder.appendString(value);
  for (const step of steps) {
    if (typeof step === 'string') {
      expect(builder.appendString(step)).toBe(step.isWellFormed());
      if (step.isWellFormed()) model.push(step);
    } else if (typeof step === 'number') {
      model.length -= step;
      builder.truncate(model.length);
    } else {
      builder.append(step);
      model.push(step?.toString() ?? null);
    }
  }
  const column = builder.finish();
  const read = cellReader({ kind: 'string' }, column);
  expect([column.layout, column.offsets.length]).toEqual(['bytes', model.length + 1]);
  expect(model.map((_, row) => read(row))).toEqual(model);
}

test('queued texts keep their order among nulls, bytes and long texts, and half a pair is refused', async () => {
  const step = fc.oneof(
    { arbitrary: text, weight: 20 },
    fc.constantFrom(null, 'a\ud83d', '\ude00b', 'é'.repeat(9000), '😀'.repeat(9000)),
    text.map((value) => Buffer.from(value)),
    fc.nat(3),
  );
  const check = () =>
    fc.assert(fc.property(fc.array(step, { maxLength: 60, size: 'max' }), checkSteps), { numRuns: 25 });
  check();
  await withoutKernels(check);
});
