import fc from 'fast-check';
import { compressSync, uncompressSync } from 'snappy';
import { expect, test } from 'vitest';
import { snappy } from '../../src/formats/snappy.js';
import { compressSnappy, expandSnappy } from '../../src/kernels/snappy.js';
import { withoutKernels } from '../support/kernels.js';

const runs = (usual) => ({ numRuns: usual * Number(process.env.TIMES ?? 1) });

/** Pieces that repeat, at once and from afar. */
const block = fc
  .tuple(
    fc.array(fc.uint8Array({ minLength: 1, maxLength: 300, size: 'medium' }), { minLength: 1, maxLength: 8 }),
    fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 5, 17, 66, 300, 300, 40_000)), { maxLength: 20 }),
  )
  .map(([pieces, uses]) =>
    Buffer.concat(uses.map(([piece, size]) => Buffer.alloc(size, pieces[piece % pieces.length]))),
  );

const elementsOf = (packed) => packed.subarray(packed.findIndex((byte) => byte < 0x80) + 1);

test('the kernel gives the bytes that the addon gives, and expands them', () => {
  const property = fc.property(block, (bytes) => {
    const packed = compressSnappy(bytes);
    expect(packed.equals(compressSync(bytes))).toBe(true);
    expect(expandSnappy(elementsOf(packed), bytes.length).equals(bytes)).toBe(true);
  });
  fc.assert(property, runs(150));
});

test('a cut or altered block is refused or expanded just as by the addon', () => {
  const change = fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 3, 0xf0, 0xfc, 0xff)));
  const property = fc.property(
    block,
    fc.array(change, { maxLength: 3 }),
    fc.constantFrom(0, 0, 1, 2),
    (bytes, changes, cut) => {
      const whole = compressSync(bytes);
      const packed = whole.subarray(0, Math.max(whole.length - elementsOf(whole).length, whole.length - cut));
      const elements = elementsOf(packed);
      for (const [at, byte] of changes) elements[at % elements.length] = byte;
      const expanded = expandSnappy(elements, bytes.length);
      if (expanded) expect(expanded.equals(uncompressSync(packed))).toBe(true);
      else expect(() => uncompressSync(packed)).toThrow();
    },
  );
  fc.assert(property, runs(300));
});

test('the codec works without kernels', async () => {
  const bytes = Buffer.alloc(1000, 'abc');
  const packed = await withoutKernels(() => snappy.compress(bytes));
  expect(packed).toEqual(compressSnappy(bytes));
  expect(await withoutKernels(() => snappy.decompress(packed, 1000))).toEqual(bytes);
});
