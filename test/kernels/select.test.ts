import fc from 'fast-check';
import { expect, test } from 'vitest';
import { selectStrings } from '../../src/kernels/select.js';

function stringsOf(items) {
  const offsets = new Int32Array(items.length + 1);
  for (const [index, item] of items.entries()) offsets[index + 1] = offsets[index] + item.length;
  return { offsets, data: new Uint8Array(Buffer.concat(items)) };
}

test('any strings are selected in any order, from a slice too', () => {
  const items = fc.array(fc.uint8Array({ maxLength: 40 }), { minLength: 2 });
  fc.assert(
    fc.property(items, fc.array(fc.nat()), (all, picks) => {
      const { offsets, data } = stringsOf(all);
      const indexes = picks.map((pick) => pick % (all.length - 1));
      expect(selectStrings(offsets.subarray(1), data, Int32Array.from(indexes))).toEqual(
        stringsOf(indexes.map((index) => all[index + 1])),
      );
    }),
  );
});

test('a selection of more than 4 GB is left to JavaScript', () => {
  const { offsets, data } = stringsOf([new Uint8Array(1 << 20)]);
  expect(selectStrings(offsets, data, new Int32Array(4097))).toBeUndefined();
});
