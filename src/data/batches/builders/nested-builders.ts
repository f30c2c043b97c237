import { type Cell, partsOf } from '../../values/cell.js';
import type { Column, Validity } from '../batch.js';
import { ColumnBuilder, carryOver } from './column-builder.js';

/** Builds an `array` or `map` column. Append a row's items to `items`, then call `endRow`. */
export class ListBuilder extends ColumnBuilder {
  #offsets = new Int32Array(1);

  constructor(readonly items: ColumnBuilder) {
    super();
  }

  get byteLength(): number {
    return 4 * this.length + this.items.byteLength;
  }

  endRow(): void {
    if (this.length === this.capacity) this.grow();
    this.#offsets[++this.length] = this.items.length;
  }

  override truncate(length: number): void {
    super.truncate(length);
    this.items.truncate(this.#offsets[this.length]);
  }

  override forget(): void {
    this.items.forget();
  }

  protected appendPresent(cell: Cell): void {
    for (const item of partsOf(cell)) this.items.append(item);
    this.endRow();
  }

  protected appendBlank(): void {
    this.endRow();
  }

  protected resize(capacity: number): void {
    this.#offsets = carryOver(this.#offsets, new Int32Array(capacity + 1));
  }

  protected build(validity: Validity, reuse: boolean): Column {
    return {
      layout: 'list',
      validity,
      offsets: this.#offsets.subarray(0, this.length + 1),
      items: this.items.finish(reuse),
    };
  }
}

/** Builds a `struct` column. Append one value to each child, then call `endRow`. */
export class StructBuilder extends ColumnBuilder {
  constructor(readonly children: readonly ColumnBuilder[]) {
    super();
  }

  get byteLength(): number {
    return this.children.reduce((sum, child) => sum + child.byteLength, 0);
  }

  endRow(): void {
    if (this.length === this.capacity) this.grow();
    this.length++;
  }

  override truncate(length: number): void {
    super.truncate(length);
    for (const child of this.children) child.truncate(this.length);
  }

  override forget(): void {
    for (const child of this.children) child.forget();
  }

  protected appendPresent(cell: Cell): void {
    const parts = partsOf(cell);
    for (let index = 0; index < parts.length; index++) this.children[index].append(parts[index]);
    this.endRow();
  }

  protected appendBlank(): void {
    for (const child of this.children) child.appendNull();
    this.endRow();
  }

  protected resize(capacity: number): void {
    for (const child of this.children) child.reserve(capacity);
  }

  protected build(validity: Validity, reuse: boolean): Column {
    return { layout: 'struct', validity, children: this.children.map((child) => child.finish(reuse)) };
  }
}
