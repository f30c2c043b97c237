import type { Cell } from '../../values/cell.js';
import { type Column, type Validity, wordsOf } from '../batch.js';
import { ColumnBuilder, carryOver } from './column-builder.js';

// One class a layout, so that each hot method only ever meets one kind of array.

abstract class FixedBuilder extends ColumnBuilder {
  protected abstract values: ArrayBufferView;

  get byteLength(): number {
    return this.length === 0 ? 0 : (this.values.byteLength / this.capacity) * this.length;
  }

  protected appendBlank(): void {
    if (this.length === this.capacity) this.grow();
    this.length++;
  }
}

export class BooleanBuilder extends FixedBuilder {
  protected values = new Uint8Array(0);

  appendBoolean(value: boolean): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = value ? 1 : 0;
  }

  protected appendPresent(cell: Cell): void {
    this.appendBoolean(cell === true);
  }

  protected resize(capacity: number): void {
    this.values = carryOver(this.values, new Uint8Array(capacity));
  }

  protected build(validity: Validity): Column {
    return { layout: 'boolean', validity, values: this.values.subarray(0, this.length) };
  }
}

export class Int32Builder extends FixedBuilder {
  protected values = new Int32Array(0);

  appendNumber(value: number): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = value;
  }

  protected appendPresent(cell: Cell): void {
    this.appendNumber(Number(cell));
  }

  protected resize(capacity: number): void {
    this.values = carryOver(this.values, new Int32Array(capacity));
  }

  protected build(validity: Validity): Column {
    return { layout: 'int32', validity, values: this.values.subarray(0, this.length) };
  }
}

export class Int64Builder extends FixedBuilder {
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

  protected resize(capacity: number): void {
    this.values = carryOver(this.values, new BigInt64Array(capacity));
    this.words = wordsOf(this.values);
  }

  protected build(validity: Validity): Column {
    return { layout: 'int64', validity, values: this.values.subarray(0, this.length) };
  }
}

export class Int128Builder extends FixedBuilder {
  protected values = new BigInt64Array(0);

  protected appendPresent(cell: Cell): void {
    if (this.length === this.capacity) this.grow();
    const row = this.length++;
    this.values[2 * row] = bigintIn(cell);
    this.values[2 * row + 1] = bigintIn(cell) >> 64n;
  }

  protected resize(capacity: number): void {
    this.values = carryOver(this.values, new BigInt64Array(2 * capacity));
  }

  protected build(validity: Validity): Column {
    return { layout: 'int128', validity, values: this.values.subarray(0, 2 * this.length) };
  }
}

export class Float32Builder extends FixedBuilder {
  protected values = new Float32Array(0);

  protected appendPresent(cell: Cell): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = Number(cell);
  }

  protected resize(capacity: number): void {
    this.values = carryOver(this.values, new Float32Array(capacity));
  }

  protected build(validity: Validity): Column {
    return { layout: 'float32', validity, values: this.values.subarray(0, this.length) };
  }
}

export class Float64Builder extends FixedBuilder {
  protected values = new Float64Array(0);

  appendNumber(value: number): void {
    if (this.length === this.capacity) this.grow();
    this.values[this.length++] = value;
  }

  protected appendPresent(cell: Cell): void {
    this.appendNumber(Number(cell));
  }

  protected resize(capacity: number): void {
    this.values = carryOver(this.values, new Float64Array(capacity));
  }

  protected build(validity: Validity): Column {
    return { layout: 'float64', validity, values: this.values.subarray(0, this.length) };
  }
}

function bigintIn(cell: Cell): bigint {
  if (typeof cell === 'bigint') return cell;
  throw new TypeError(`Expected a bigint cell, and got a ${typeof cell}`);
}
