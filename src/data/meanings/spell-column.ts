import type { BytesColumn, Column } from '../batches/batch.js';
import { ByteList } from '../batches/builders/byte-list.js';

/** The text of each number in a column of integers without nulls. Byte strings are little-endian, as Polars stores them. */
export function spellColumn(column: Column, spell: (stored: bigint) => string): BytesColumn {
  const texts = new ByteList();
  for (const stored of numbersIn(column)) texts.pushString(spell(BigInt(stored)));
  return { layout: 'bytes', validity: null, ...texts.view() };
}

function numbersIn(column: Column): Iterable<number | bigint> {
  if (column.layout === 'int32' || column.layout === 'int64') return column.values;
  if (column.layout !== 'bytes') throw new TypeError(`Expected integers, and got ${column.layout}`);
  const { offsets, data } = column;
  return Array.from(offsets.subarray(1), (end, index) =>
    data.subarray(offsets[index], end).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n),
  );
}
