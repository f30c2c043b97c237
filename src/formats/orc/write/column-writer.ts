import type { Column } from '../../../data/batches/batch.js';
import { rowsWhere, sliceColumn, takeColumn } from '../../../data/batches/select-rows.js';
import { type DataType, quoteName } from '../../../data/schema/types.js';
import { within } from '../../../data/values/misfit.js';
import { type ColumnEncoding, Encoding, StreamKind } from '../messages.js';
import { partTypes } from '../type-tree.js';
import { BooleanEncoder } from './byte-runs.js';
import { BytesEncoder } from './bytes-encoder.js';
import { OutputStream } from './chunks.js';
import { assertLayout, type ColumnEncoder } from './column-encoder.js';
import {
  booleanEncoder,
  decimalEncoder,
  floatingEncoder,
  integerEncoder,
  timestampEncoder,
  tinyintEncoder,
} from './fixed-encoders.js';
import { IntegerEncoder } from './integer-encoder.js';
import { Summary } from './summary.js';

/** One node of the type tree, for one stripe. It records the nulls and passes on only the values. */
export class ColumnWriter {
  readonly summary = new Summary();
  readonly children: readonly ColumnWriter[];
  readonly encoder: ColumnEncoder;
  /** Made at the first null, since a stripe without nulls has no such stream. */
  #present: { readonly stream: OutputStream; readonly bits: BooleanEncoder } | undefined;

  constructor(readonly type: DataType) {
    this.children = partTypes(type).map((part) => new ColumnWriter(part));
    this.encoder = encoderFor(type, this.summary);
  }

  get streams(): readonly OutputStream[] {
    return this.#present ? [this.#present.stream, ...this.encoder.streams] : this.encoder.streams;
  }

  /** This writer and all below it, in the order of their column ids. */
  flatten(): ColumnWriter[] {
    return [this, ...this.children.flatMap((child) => child.flatten())];
  }

  write(column: Column, numRows: number): void {
    const rows = column.validity?.includes(0) ? rowsWhere(column.validity) : undefined;
    if (rows) this.#present ??= this.#startPresent();
    if (column.validity) this.#present?.bits.write(column.validity);
    else this.#present?.bits.writeTrue(numRows);

    const count = rows?.length ?? numRows;
    if (count === 0) return;
    const values = rows ? withoutNulls(column, rows) : column;
    this.summary.count += count;
    this.encoder.write(values);
    this.#writeChildren(values, count);
  }

  finish(): ColumnEncoding | Promise<ColumnEncoding> {
    this.#present?.bits.finish();
    return this.encoder.finish();
  }

  #startPresent(): { stream: OutputStream; bits: BooleanEncoder } {
    const stream = new OutputStream(StreamKind.present);
    const bits = new BooleanEncoder(stream);
    bits.writeTrue(this.summary.count);
    this.summary.hasNull = true;
    return { stream, bits };
  }

  #writeChildren(column: Column, count: number): void {
    const { type, children } = this;
    if (column.layout === 'list') {
      const [from, to] = [column.offsets[0], column.offsets[count]];
      const items = from === 0 ? column.items : sliceColumn(column.items, from, to);
      const parts = type.kind === 'map' && items.layout === 'struct' ? items.children : [items];
      for (let i = 0; i < children.length; i++) children[i].write(parts[i], to - from);
    } else if (column.layout === 'struct' && type.kind === 'struct') {
      for (let i = 0; i < children.length; i++) {
        try {
          children[i].write(column.children[i], count);
        } catch (error) {
          throw within(error, `.${quoteName(type.fields[i].name)}`);
        }
      }
    }
  }
}

/** A null list owns no items, so only its offset has to go. */
function withoutNulls(column: Column, rows: Int32Array): Column {
  if (column.layout !== 'list') return takeColumn({ ...column, validity: null }, rows);
  const offsets = new Int32Array(rows.length + 1);
  offsets[0] = column.offsets[0];
  for (let i = 0; i < rows.length; i++) offsets[i + 1] = column.offsets[rows[i] + 1];
  return { layout: 'list', validity: null, offsets, items: column.items };
}

function encoderFor(type: DataType, summary: Summary): ColumnEncoder {
  switch (type.kind) {
    case 'boolean':
      return booleanEncoder(summary);
    case 'tinyint':
      return tinyintEncoder(summary);
    case 'smallint':
    case 'int':
    case 'bigint':
    case 'date':
      return integerEncoder(summary);
    case 'float':
    case 'double':
      return floatingEncoder(summary);
    case 'decimal':
      return decimalEncoder(summary, type);
    case 'string':
    case 'binary':
      return new BytesEncoder(summary, type.kind);
    case 'timestamp':
    case 'timestamp_ntz':
      return timestampEncoder(summary, type.kind);
    case 'array':
    case 'map':
      return listEncoder();
    case 'struct':
      return {
        streams: [],
        write: (column) => assertLayout(column, 'struct'),
        finish: () => ({ kind: Encoding.direct }),
      };
  }
}

function listEncoder(): ColumnEncoder {
  const length = new OutputStream(StreamKind.length);
  const lengths = new IntegerEncoder(length, false);
  return {
    streams: [length],
    write(column) {
      assertLayout(column, 'list');
      lengths.writeLengths(column.offsets);
    },
    finish() {
      lengths.flush();
      return { kind: Encoding.directV2 };
    },
  };
}
