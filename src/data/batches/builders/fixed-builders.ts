import type { Cell } from '../../values/cell.js';
import type { FixedLayout, FixedValues } from '../batch.js';
import { BYTES_PER_VALUE, type Column, fixedColumn, type Validity, wordsOf } from '../batch.js';
import { bytesOf } from '../byte-buffer.js';
import { ColumnBuilder, carryOver } from './column-builder.js';

// One class a layout, so that each hot method only ever meets one kind of array.

abstract class FixedBuilder<L extends FixedLayout> extends ColumnBuilder {
  protected abstract readonly layout: L;
  protected abstract values: FixedValues[L];

  get byteLength(): number {
    return BYTES_PER_VALUE[this.layout] * this.length;
  }

  protected resize(capacity: number): void {
    const bytes = carryOver(bytesOf(this.values), new Uint8Array(BYTES_PER_VALUE[this.layout] * capacity));
    this.values = fixedColumn(this.layout, bytes.buffer).values;
  }

  protected build(validity: Validity): Column {
    return fixedColumn<FixedLayout>(this.layout, this.values.buffer, validity, this.byteLength);
  }

  protected appendBlank(): void {
    if (this.length === this.capacity) this.grow();
    this.length++;
  }
}

export class BooleanBuilder extends FixedBuilder<'boolean'> {
  protected readonly layout = 'boolean';
  protected values = new Uint8Array(0);

  appendBoolean(value: boolean): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = value ? 1 : 0;
  }

  protected appendPresent(cell: Cell): void {
    this.appendBoolean(cell === true);
  }
}

export class Int32Builder extends FixedBuilder<'int32'> {
  protected readonly layout = 'int32';
  protected values = new Int32Array(0);

  appendNumber(value: number): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = value;
  }

  protected appendPresent(cell: Cell): void {
    this.appendNumber(Number(cell));
  }
}

export class Int64Builder extends FixedBuilder<'int64'> {
  protected readonly layout = 'int64';
  protected values = new BigInt64Array(0);
  private words = wordsOf(this.values);

  /** Takes a safe integer. */
  appendNumber(value: number): void {
    if (this.length === this.capacity) this.grow();
    const row = this.length++;
    this.words[2 * row] = value | 0;
    this.words[2 * row + 1] = Math.floor(value / 2 ** 32);
  }

  appendBigInt(value: bigint): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = value;
  }

  protected appendPresent(cell: Cell): void {
    this.appendBigInt(bigintIn(cell));
  }

  protected override resize(capacity: number): void {
    super.resize(capacity);
    this.words = wordsOf(this.values);
  }
}

export class Int128Builder extends FixedBuilder<'int128'> {
  protected readonly layout = 'int128';
  protected values = new BigInt64Array(0);

  protected appendPresent(cell: Cell): void {
    if (this.length === this.capacity) this.grow();
    const row = this.length++;
    this.values[2 * row] = bigintIn(cell);
    this.values[2 * row + 1] = bigintIn(cell) >> 64n;
  }
}

export class Float32Builder extends FixedBuilder<'float32'> {
  protected readonly layout = 'float32';
  protected values = new Float32Array(0);

  protected appendPresent(cell: Cell): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = Number(cell);
  }
}

export class Float64Builder extends FixedBuilder<'float64'> {
  protected readonly layout = 'float64';
  protected values = new Float64Array(0);

  appendNumber(value: number): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = value;
  }

  protected appendPresent(cell: Cell): void {
    this.appendNumber(Number(cell));
  }
}

function bigintIn(cell: Cell): bigint {
  if (typeof cell === 'bigint') return cell;
  throw new TypeError(`Expected a bigint cell, and got a ${typeof cell}`);
}
