import {
  BYTES_PER_VALUE,
  type ByteStrings,
  byteSize,
  type Column,
  type ColumnBatch,
  type DictionaryColumn,
  fixedColumn,
  type Validity,
  wordsOf,
} from '../../data/batches/batch.js';
import { ByteDictionary } from '../../data/batches/builders/byte-dictionary.js';
import { compactDictionary } from '../../data/batches/compact-dictionaries.js';
import { codesIn, concatBatches, concatColumns } from '../../data/batches/concat.js';
import { sliceColumn, takeColumn } from '../../data/batches/select-rows.js';
import type { Schema } from '../../data/schema/types.js';
import { countingSort, type Groups } from '../../data/sort/counting-sort.js';
import {
  type Allocate,
  type Lane,
  packRecords,
  type RecordRange,
  type Records,
  unpackRecords,
} from '../../kernels/records.js';
import { Arena } from './arena.js';

/** The layouts whose values fit a lane. A column that is packed has two lanes: its validity, and its values. */
type PackedLayout = 'boolean' | 'int32' | 'int64' | 'float32' | 'float64' | 'dictionary';

/** Rows in order of partition. Each column is either packed in the records, or kept whole beside them. */
interface Run {
  readonly schema: Schema;
  /** Partition `id` has rows `starts[id]` up to `starts[id + 1]`. */
  readonly starts: Int32Array;
  readonly columns: readonly (PackedLayout | Column)[];
  readonly records: Records;
  /** Equal for runs that pack the same columns. */
  readonly shape: string;
  /** About what a row takes once it is unpacked. */
  readonly rowBytes: number;
}

interface Slice extends RecordRange {
  readonly run: Run;
}

/** Neighbouring slices of one shape. */
interface Stretch {
  readonly slices: Slice[];
  numRows: number;
}

/** Slices are joined into batches of about this size. */
const JOINED_BYTES = 1 << 20;
/** A larger run is not packed, so that the kernels are sure to have the room to unpack any part of it. */
const MOST_PACKED_BYTES = 12 << 20;
const MOST_SHARED_ITEMS = 1 << 16;
const MOST_SHARED_BYTES = 1 << 20;
const SMALL_DICTIONARY_BYTES = 4 << 10;
const NO_RECORDS: Records = {
  starts: new Int32Array(0),
  bytes: new Uint8Array(0),
  stride: 0,
  lanes: new Uint8Array(0),
};
const NO_NULLS: Lane = { values: Uint8Array.of(1), size: 1 };

/** Batches that have each been sorted by partition, from which one partition's rows can be gathered. */
export class PartitionRuns {
  #runs: Run[] = [];
  /** By column. Packed codes refer to these, so that gathering need not merge the batches' dictionaries. */
  #dictionaries: SharedDictionary[] = [];
  /** The columns that were packed with a validity. */
  readonly #nullable = new Set<number>();
  #runBytes = 0;
  readonly #packed = new Arena();

  /** What the rows would take unpacked. A budget counts this, so packing lowers the peak and moves no spill. */
  get bytes(): number {
    return this.#dictionaries.reduce((sum, { bytes }) => sum + bytes, this.#runBytes);
  }

  /** Copies the rows, of which there is at least one. */
  add(batch: ColumnBatch, groups: Groups): void {
    const { schema, numRows } = batch;
    const layouts = batch.columns.map((column, index) => this.#packedLayout(column, index));
    const laneBytes = layouts.reduce((sum, layout) => sum + (layout ? 1 + sizeOf(layout) : 0), 0);
    const packs = laneBytes > 0 && laneBytes * numRows <= MOST_PACKED_BYTES;
    const records = packs ? this.#pack(batch, layouts, groups) : undefined;
    if (!records) layouts.fill(undefined);

    const { starts, order } =
      records && layouts.every(Boolean)
        ? { starts: records.starts, order: groups.ids }
        : countingSort(groups);
    const columns = batch.columns.map((column, index) => layouts[index] ?? takeColumn(column, order));
    const whole = byteSize({ ...batch, columns: columns.filter((column) => typeof column !== 'string') });
    const rowBytes = whole / numRows + (records ? laneBytes : 0);
    this.#runs.push({
      schema,
      starts,
      columns,
      records: records ?? NO_RECORDS,
      shape: layouts.join(),
      rowBytes,
    });
    this.#runBytes += rowBytes * numRows + starts.byteLength;
  }

  /** A partition's rows, in order. With an arena, which it resets, a batch lasts only until the next is taken. */
  *rowsOf(id: number, arena?: Arena): Generator<ColumnBatch> {
    for (let next = 0; next < this.#runs.length; ) {
      const stretches: Stretch[] = [];
      next = this.#findSlices(id, next, stretches);
      if (stretches.length === 0) return;
      arena?.reset();
      yield concatBatches(stretches.map((stretch) => this.#join(stretch, arena?.allocate ?? allocateFresh)));
    }
  }

  clear(): void {
    this.#runs = [];
    this.#dictionaries = [];
    this.#nullable.clear();
    this.#runBytes = 0;
    this.#packed.reset();
  }

  #packedLayout(column: Column, index: number): PackedLayout | undefined {
    const { layout } = column;
    if (layout === 'bytes' || layout === 'list' || layout === 'struct' || layout === 'int128')
      return undefined;
    if (layout !== 'dictionary') return layout;
    this.#dictionaries[index] ??= new SharedDictionary();
    return this.#dictionaries[index].hasRoomFor(column.dictionary) ? layout : undefined;
  }

  #pack(
    { columns }: ColumnBatch,
    layouts: readonly (PackedLayout | undefined)[],
    { ids, count }: Groups,
  ): Records | undefined {
    const lanes: Lane[] = [];
    columns.forEach((column, index) => {
      const layout = layouts[index];
      if (!layout) return;
      if (column.validity) this.#nullable.add(index);
      lanes.push(column.validity ? { values: column.validity, size: 1 } : NO_NULLS);
      if (column.layout === 'dictionary') {
        const renumbered = this.#dictionaries[index].codesOf(column.dictionary);
        lanes.push({ values: column.codes, size: 4, renumbered });
      } else if ('values' in column) {
        lanes.push({ values: column.values, size: sizeOf(layout) });
      }
    });
    return packRecords(lanes, ids, count, this.#packed.allocate);
  }

  /** Adds a batch's worth of slices. It gives the run to go on from. */
  #findSlices(id: number, firstRun: number, stretches: Stretch[]): number {
    let next = firstRun;
    let shape: string | undefined;
    for (let size = 0; next < this.#runs.length && size < JOINED_BYTES; next++) {
      const run = this.#runs[next];
      if (id + 1 >= run.starts.length) continue;
      const from = run.starts[id];
      const to = run.starts[id + 1];
      if (from === to) continue;
      if (run.shape !== shape) stretches.push({ slices: [], numRows: 0 });
      shape = run.shape;
      const stretch = stretches[stretches.length - 1];
      stretch.slices.push({ run, records: run.records, from, to });
      stretch.numRows += to - from;
      size += (to - from) * run.rowBytes;
    }
    return next;
  }

  #join({ slices, numRows }: Stretch, allocate: Allocate): ColumnBatch {
    const { schema, columns: kinds } = slices[0].run;
    const lanes = this.#unpack(slices, numRows, allocate);
    let lane = 0;
    const columns = kinds.map((layout, index): Column => {
      if (typeof layout !== 'string') return joinWhole(slices, index);
      const validity = lanes[lane].includes(0) ? lanes[lane] : null;
      const values = lanes[lane + 1];
      lane += 2;
      if (layout !== 'dictionary')
        return fixedColumn(layout, values.buffer, validity, values.length, values.byteOffset);
      return this.#dictionaries[index].columnOf(wordsOf(values), validity);
    });
    return { schema, numRows, columns };
  }

  #unpack(slices: readonly Slice[], numRows: number, allocate: Allocate): Uint8Array[] {
    const sizes = slices[0].run.columns.flatMap((layout, index) =>
      typeof layout === 'string' ? [this.#nullable.has(index) ? 1 : 0, sizeOf(layout)] : [],
    );
    const lanes = sizes.length > 0 ? unpackRecords(slices, numRows, sizes, allocate) : [];
    if (!lanes) throw new Error('The kernels that packed these rows cannot unpack them');
    return lanes;
  }
}

function joinWhole(slices: readonly Slice[], index: number): Column {
  const parts: Column[] = [];
  for (const { run, from, to } of slices) {
    const column = run.columns[index];
    if (typeof column !== 'string') parts.push(sliceColumn(column, from, to));
  }
  const lengths = slices.map(({ from, to }) => to - from);
  return parts.length === 1 ? parts[0] : concatColumns(parts, lengths);
}

function sizeOf(layout: PackedLayout): number {
  return layout === 'dictionary' ? 4 : BYTES_PER_VALUE[layout];
}

const allocateFresh: Allocate = (size) => new Uint8Array(size);

/** The items of all the dictionaries that one column has come with. */
class SharedDictionary {
  readonly #all = new ByteDictionary();
  #items?: ByteStrings;

  /** With about what its table takes. */
  get bytes(): number {
    return this.#all.items.byteLength + 64 * this.#all.items.count;
  }

  hasRoomFor({ offsets }: ByteStrings): boolean {
    const { count, byteLength } = this.#all.items;
    const size = offsets[offsets.length - 1] - offsets[0];
    return count + offsets.length <= MOST_SHARED_ITEMS && byteLength + size <= MOST_SHARED_BYTES;
  }

  codesOf(items: ByteStrings): Int32Array {
    return codesIn(this.#all, items);
  }

  columnOf(codes: Int32Array, validity: Validity): DictionaryColumn {
    const { items } = this.#all;
    // It is one object until it grows, since writers remember their work on a dictionary by its identity.
    if (this.#items?.offsets.length !== items.count + 1) this.#items = items.view();
    const column = { layout: 'dictionary', validity, codes, dictionary: this.#items } as const;
    // Each of thousands of small partitions would otherwise make its writer go through all of the items.
    const isOversized = 4 * items.count + items.byteLength > SMALL_DICTIONARY_BYTES + codes.byteLength;
    return isOversized ? compactDictionary(column) : column;
  }
}
