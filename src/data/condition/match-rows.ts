import { type ByteStrings, type Column, type ColumnBatch, type Validity, wordsOf } from '../batches/batch.js';
import { indexOfField, type ScalarType } from '../schema/types.js';
import { cellReader, type Scalar, scalarOf } from '../values/cell.js';
import {
  ABOVE,
  BELOW,
  type BoundCondition,
  type ColumnComparison,
  EQUAL,
  orderOf,
  passes,
  type ValueTest,
  widener,
} from './bound-condition.js';
import { matchesLike } from './like-pattern.js';

/** One byte a row: 1 where the condition is true. The batch needs only the columns that it names. */
export function matchRows(condition: BoundCondition, batch: ColumnBatch): Uint8Array {
  const { numRows } = batch;
  switch (condition.kind) {
    case 'constant':
      return new Uint8Array(numRows).fill(Number(condition.value));
    case 'isNull': {
      const { validity } = columnNamed(batch, condition.name);
      const present = validity ? new Uint8Array(validity) : new Uint8Array(numRows).fill(1);
      if (!condition.negated) for (let row = 0; row < numRows; row++) present[row] ^= 1;
      return present;
    }
    case 'and':
    case 'or': {
      const combine = condition.kind === 'and' ? intersect : unite;
      const [first, ...rest] = condition.conditions;
      return rest.reduce((mask, part) => combine(mask, matchRows(part, batch)), matchRows(first, batch));
    }
    case 'noNullItems':
      return hasNoNullAt(columnNamed(batch, condition.name), condition.path, numRows);
    case 'columns':
      return compareColumns(condition, batch);
    default: {
      const column = columnNamed(batch, condition.column.name);
      return intersect(testValues(condition, column, new Uint8Array(numRows)), column.validity);
    }
  }
}

function columnNamed({ schema, columns }: ColumnBatch, name: string): Column {
  const index = indexOfField(schema.fields, name);
  if (index < 0) throw new TypeError(`The batch lacks the condition's column ${name}`);
  return columns[index];
}

function hasNoNullAt(column: Column, [step, ...rest]: readonly number[], numRows: number): Uint8Array {
  const { validity } = column;
  const mask = new Uint8Array(numRows).fill(1);
  if (step === undefined) return intersect(mask, validity);
  if (column.layout === 'struct') {
    const child = hasNoNullAt(column.children[step], rest, numRows);
    return validity ? child.map((present, row) => present | (validity[row] ^ 1)) : child;
  }
  if (column.layout !== 'list') throw new TypeError(`A ${column.layout} column has no parts`);
  const { offsets } = column;
  const items = hasNoNullAt(column.items, rest, offsets[numRows]);
  for (let row = 0; row < numRows; row++)
    for (let item = offsets[row]; item < offsets[row + 1]; item++) mask[row] &= items[item];
  return mask;
}

function intersect(mask: Uint8Array, other: Validity): Uint8Array {
  if (other) for (let row = 0; row < mask.length; row++) mask[row] &= other[row];
  return mask;
}

function unite(mask: Uint8Array, other: Uint8Array): Uint8Array {
  for (let row = 0; row < mask.length; row++) mask[row] |= other[row];
  return mask;
}

/** Sets the mask to 1 where a row passes the test. The caller must ignore the entries of null rows. */
function testValues(test: ValueTest, column: Column, mask: Uint8Array): Uint8Array {
  if (column.layout === 'bytes') {
    const testItem = itemTest(test, column);
    for (let row = 0; row < mask.length; row++) mask[row] = testItem(row) ? 1 : 0;
  } else if (column.layout === 'dictionary') {
    testCodes(column.codes, column.dictionary.offsets.length - 1, itemTest(test, column.dictionary), mask);
  } else if (test.kind === 'compare' && column.layout === 'int64' && typeof test.value === 'bigint') {
    compareLongs(column.values, test.value, test.accepts, mask);
  } else if (test.kind === 'compare' && isNumbers(column) && !Number.isNaN(test.value)) {
    compareNumbers(column.values, Number(test.value), test.accepts, mask);
  } else if (test.kind === 'in' && test.values.length <= mask.length) {
    const read = valueReader(test.column.type, column);
    const listed = new Set(test.values);
    for (let row = 0; row < mask.length; row++) mask[row] = listed.has(read(row)) === test.negated ? 0 : 1;
  } else {
    const read = valueReader(test.column.type, column);
    for (let row = 0; row < mask.length; row++) mask[row] = passes(test, read(row)) ? 1 : 0;
  }
  return mask;
}

function isNumbers(column: Column): column is Extract<Column, { values: { [row: number]: number } }> {
  return ['boolean', 'int32', 'float32', 'float64'].includes(column.layout);
}

/** NaN is neither below nor equal to anything, so it counts as above, which is where SQL puts it. */
function compareNumbers(values: ArrayLike<number>, other: number, accepts: number, mask: Uint8Array): void {
  for (let row = 0; row < mask.length; row++) {
    const value = values[row];
    mask[row] = accepts & (value < other ? BELOW : value === other ? EQUAL : ABOVE) ? 1 : 0;
  }
}

function compareLongs(values: BigInt64Array, other: bigint, accepts: number, mask: Uint8Array): void {
  const words = wordsOf(values);
  const high = Number(other >> 32n);
  const low = Number(BigInt.asUintN(32, other));
  for (let row = 0; row < mask.length; row++) {
    const difference = words[2 * row + 1] - high || (words[2 * row] >>> 0) - low;
    mask[row] = accepts & (difference < 0 ? BELOW : difference === 0 ? EQUAL : ABOVE) ? 1 : 0;
  }
}

/** Tests each item of a dictionary once, when a row first uses it. */
function testCodes(
  codes: Int32Array,
  size: number,
  testItem: (item: number) => boolean,
  mask: Uint8Array,
): void {
  const verdicts = new Int8Array(size).fill(-1);
  for (let row = 0; row < mask.length; row++) {
    const code = codes[row];
    if (code < 0 || code >= size) continue;
    if (verdicts[code] < 0) verdicts[code] = testItem(code) ? 1 : 0;
    mask[row] = verdicts[code];
  }
}

/** A test's values as bytes, kept so that a long list is not encoded again for each batch. */
const ENCODED = new WeakMap<ValueTest, Uint8Array[]>();

function itemTest(test: ValueTest, { offsets, data }: ByteStrings): (item: number) => boolean {
  if (test.kind === 'like') {
    return (item) => matchesLike(test.pattern, data, offsets[item], offsets[item + 1]) !== test.negated;
  }
  const values = ENCODED.get(test) ?? (test.kind === 'in' ? test.values : [test.value]).map(toBytes);
  ENCODED.set(test, values);
  if (test.kind === 'compare') {
    return (item) => (orderOfBytes(data, offsets[item], offsets[item + 1], values[0]) & test.accepts) !== 0;
  }
  return (item) => {
    for (let low = 0, high = values.length; low < high; ) {
      const middle = (low + high) >>> 1;
      const order = orderOfBytes(data, offsets[item], offsets[item + 1], values[middle]);
      if (order === EQUAL) return !test.negated;
      if (order === ABOVE) low = middle + 1;
      else high = middle;
    }
    return test.negated;
  };
}

function toBytes(value: Scalar): Uint8Array {
  return value instanceof Uint8Array ? value : Buffer.from(String(value));
}

function orderOfBytes(data: Uint8Array, start: number, end: number, other: Uint8Array): number {
  const shared = Math.min(end - start, other.length);
  for (let i = 0; i < shared; i++) {
    if (data[start + i] !== other[i]) return data[start + i] < other[i] ? BELOW : ABOVE;
  }
  return end - start === other.length ? EQUAL : shared < other.length ? BELOW : ABOVE;
}

function compareColumns({ left, right, accepts }: ColumnComparison, batch: ColumnBatch): Uint8Array {
  const [a, b] = [columnNamed(batch, left.name), columnNamed(batch, right.name)];
  const [readA, readB] = [valueReader(left.type, a), valueReader(right.type, b)];
  const [widenA, widenB] = [widener(left.type, right.type), widener(right.type, left.type)];
  const mask = intersect(intersect(new Uint8Array(batch.numRows).fill(1), a.validity), b.validity);
  for (let row = 0; row < mask.length; row++) {
    if (mask[row] && !(accepts & orderOf(widenA(readA(row)), widenB(readB(row))))) mask[row] = 0;
  }
  return mask;
}

/** Reads a row's slot whether or not the row is null. */
function valueReader(type: ScalarType, column: Column): (row: number) => Scalar {
  const read = cellReader(type, { ...column, validity: null });
  return (row) => scalarOf(read(row));
}
