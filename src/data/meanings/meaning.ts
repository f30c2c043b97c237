import type { BytesColumn, Column } from '../batches/batch.js';
import { ByteList } from '../batches/builders/byte-list.js';
import { type DataType, quoteName } from '../schema/types.js';

/**
 * What some stored numbers stand for, where lakesink has no type for it. Other tools keep a duration, say, as a
 * plain integer and its unit elsewhere, so the integer alone would be a different value.
 */
export interface Meaning {
  /** In the plural, for messages: "durations in seconds". */
  readonly what: string;
  /** The exact text of a stored number. Without this, the column is refused. */
  readonly spell?: (stored: bigint) => string;
}

/** How a column, or a part of one, is kept although lakesink has no type for what it holds. */
export interface Remark {
  readonly what: string;
  /**
   * `text` says all that the file did. `bare` is the stored number without its unit, which a schema asked for.
   * `unlabelled` values are sound by themselves, and lose only a name that their writer gave them.
   */
  readonly kept: 'text' | 'bare' | 'unlabelled';
}

/** Says how a column with this meaning is kept when it is read as the type `wanted`. */
export function remarkOn({ what }: Meaning, wanted: DataType | undefined): Remark {
  return { what, kept: wantsStoredNumbers(wanted) ? 'bare' : 'text' };
}

const SAYS_ITS_UNIT = new Set(['string', 'date', 'timestamp', 'timestamp_ntz']);

/** Whether a schema asks for the numbers as they are stored. Tables that adopted such files as numbers rely on it. */
export function wantsStoredNumbers(wanted: DataType | undefined): boolean {
  return wanted !== undefined && !SAYS_ITS_UNIT.has(wanted.kind);
}

const OUTCOMES = {
  text: 'lakesink has no such type, so they are kept as exact text.',
  bare: 'As the schema asks, only what is stored is kept, which does not say so.',
  unlabelled: 'lakesink has no such type, so only the values that it is stored as are kept.',
};

export function warningOf(column: string, { what, kept }: Remark): string {
  return `Column ${quoteName(column)} holds ${what}. ${OUTCOMES[kept]}`;
}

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
