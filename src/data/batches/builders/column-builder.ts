import type { Cell } from '../../values/cell.js';
import type { Column, Validity } from '../batch.js';

/**
 * Only the items of very long lists reach these sizes, and between them a builder grows eightfold. Memory
 * that is never written costs nothing, while each array that is outgrown stays until it is collected.
 */
const FAST_GROWTH = { from: 1 << 19, to: 1 << 25 };

/**
 * Collects one column's values. Each subclass adds typed `append…` methods for hot loops. None of
 * them checks that a value suits the column's type; that is the caller's job.
 */
export abstract class ColumnBuilder {
  length = 0;
  protected capacity = 0;
  /** Made at the first null and filled with ones, so that appending a value never touches it. */
  #validity: Validity = null;

  /** About how many bytes the values take so far. */
  abstract get byteLength(): number;
  /** Appends a value that is not null. */
  protected abstract appendPresent(cell: Cell): void;
  /** Fills the slot of a null row, and counts the row. */
  protected abstract appendBlank(): void;
  /** Moves the values so far into arrays with room for `capacity` rows. */
  protected abstract resize(capacity: number): void;
  protected abstract build(validity: Validity, reuse: boolean): Column;

  append(cell: Cell): void {
    if (cell === null) this.appendNull();
    else this.appendPresent(cell);
  }

  appendNull(): void {
    this.appendBlank();
    this.#validity ??= new Uint8Array(this.capacity).fill(1);
    this.#validity[this.length - 1] = 0;
  }

  /** Makes room for this many rows in all, to spare the copying that growth takes. */
  reserve(capacity: number): void {
    if (capacity <= this.capacity) return;
    this.resize(capacity);
    if (this.#validity) {
      const validity = new Uint8Array(capacity).fill(1);
      validity.set(this.#validity);
      this.#validity = validity;
    }
    this.capacity = capacity;
  }

  /** Takes back the rows from `length` on, such as the first half of a rejected record. */
  truncate(length: number): void {
    if (length >= this.length) return;
    this.#validity?.fill(1, length, this.length);
    this.length = length;
  }

  /** Hands the column over, and starts an empty one. With `reuse`, that one is written over it. */
  finish(reuse = false): Column {
    const column = this.build(this.#validity?.subarray(0, this.length) ?? null, reuse);
    this.#validity = null;
    this.length = 0;
    if (!reuse) {
      this.capacity = 0;
      this.resize(0);
    }
    return column;
  }

  /** After a `finish` without `reuse`, drops what was learnt from the values, so that another write may use it. */
  forget(): void {}

  /**
   * Each subclass calls it when `length` has reached `capacity`. They do not share that test, because V8
   * makes slow code for a method that meets many classes.
   */
  protected grow(): void {
    const { capacity } = this;
    const leap = capacity >= FAST_GROWTH.from ? Math.min(8 * capacity, FAST_GROWTH.to) : 0;
    this.reserve(Math.max(16, 2 * capacity, leap));
  }
}

/** Copies as much of `from` as fits into `to`, and gives `to`. */
export function carryOver<
  T extends { length: number; set(from: T): void; subarray(from: number, to: number): T },
>(from: T, to: T): T {
  to.set(from.subarray(0, to.length));
  return to;
}
