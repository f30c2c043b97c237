import fc from 'fast-check';
import { expect, test } from 'vitest';
import { columnOf } from '../../../src/data/batches/builders/batch-builder.js';
import { formatScalar } from '../../../src/data/values/scalar-text.js';
import { fieldsPrinter, scalarPrinter } from '../../../src/formats/text/printers.js';
import { printRows } from '../../../src/kernels/print.js';
import { cellOf, scalarType } from '../../support/arbitraries.js';

function expectStandardText(type, cells) {
  const printer = fieldsPrinter([{ before: '', printer: scalarPrinter(type, String), ifNull: '' }], '\0');
  const column = { layout: 'struct', validity: null, children: [columnOf(type, cells)] };
  let texts = [];
  const take = (text) => {
    texts = Buffer.from(text).toString().split('\0');
  };
  expect(printRows((press) => printer.print(press, column, cells.length), take)).toBe('printed');
  const wrong = cells.flatMap((cell, row) => {
    const [printed, expected] = [texts[row], formatScalar(type, cell)];
    return printed === expected ? [] : [{ printed, expected }];
  });
  expect(wrong.slice(0, 5)).toEqual([]);
}

/** Uniform in [0, 1), with all 53 bits. fast-check's own doubles are mostly huge or tiny. */
function* uniform(count) {
  let state = fc.readConfigureGlobal().seed | 1;
  const next = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  };
  for (let i = 0; i < count; i++) yield (next() * 2 ** 21 + (next() >>> 11)) / 2 ** 53;
}

test('any number or time prints as its standard text', () => {
  const columns = scalarType
    .filter(({ kind }) => kind !== 'string' && kind !== 'binary')
    .chain((type) => fc.tuple(fc.constant(type), fc.array(cellOf(type, false), { minLength: 20 })));
  fc.assert(
    fc.property(columns, ([type, cells]) => expectStandardText(type, cells)),
    { numRuns: 400 },
  );
});

test('doubles and floats of every size and length print their shortest digits', () => {
  const values = [...uniform(Number(process.env.DOUBLES ?? 60_000))].flatMap((unit, i) => {
    const value = (unit - 0.5) * 10 ** ((i % 27) - 9);
    return [value, Number(value.toPrecision(1 + (i % 16)))];
  });
  for (let power = -30; power < 60; power++) {
    for (const edge of [2 ** power, Number(`1e${power}`), 5 * 2 ** power, 2 ** 49 + 2 ** power]) {
      values.push(edge, edge * (1 + 2 ** -52), edge * (1 - 2 ** -53));
    }
  }
  values.push(0, -0, Number.NaN, Infinity, -Infinity, 0.1 + 0.2);
  for (let from = 0; from < values.length; from += 100_000)
    expectStandardText({ kind: 'double' }, values.slice(from, from + 100_000));
  expectStandardText({ kind: 'float' }, values.slice(-30_000).map(Math.fround));
});

test('whole numbers, decimals and times print exactly around every power of two and ten', () => {
  const edges = Array.from({ length: 64 }, (_, power) => [2n ** BigInt(power), 10n ** BigInt(power)])
    .flat()
    .flatMap((edge) => [edge - 1n, edge, edge + 1n, 1n - edge, -edge, -1n - edge]);
  const within = (bits) => edges.filter((edge) => BigInt.asIntN(bits, edge) === edge);
  for (const kind of ['int', 'date']) expectStandardText({ kind }, within(32).map(Number));
  for (const kind of ['bigint', 'timestamp', 'timestamp_ntz']) expectStandardText({ kind }, within(64));
  for (let scale = 0; scale <= 18; scale++)
    expectStandardText({ kind: 'decimal', precision: 18, scale }, within(60));
});

test('each day around the turns of centuries prints as the calendar has it', () => {
  const days = ['0000', '1900', '1970', '2000', '2100', '9999'].flatMap((year) =>
    Array.from({ length: 1600 }, (_, day) => Date.parse(`${year}-01-01`) / 86_400_000 - 800 + day),
  );
  expectStandardText({ kind: 'date' }, days);
  expectStandardText(
    { kind: 'timestamp' },
    days.map((day) => BigInt(day) * 86_400_000_000n + BigInt(day % 977) * 88_434_001n),
  );
});
