import type { Column, ColumnBatch, Validity } from '../batches/batch.js';
import type { Schema } from '../schema/types.js';
import { isFloating } from '../schema/types.js';
import {
  type Bounds,
  codedBounds,
  copyBounds,
  floatBounds,
  int32Bounds,
  lowerBound,
  mapBounds,
  stringBounds,
  upperBound,
  wideBounds,
  widen,
} from './bounds.js';
import type { ColumnStatistics, Statistics } from './statistics.js';

/** A longer string or binary value gives way to a shorter bound. */
const BOUND_BYTES = 64;

interface Tally {
  /** Text is bounded by its UTF-8 bytes. */
  bounds?: Bounds;
  nullCount: number;
  hasNaN: boolean;
}

/** Gathers the statistics of batches. Of a nested column, it counts only the nulls. */
export class StatisticsCollector {
  #numRows = 0;
  readonly #tallies: Tally[];

  constructor(private readonly schema: Schema) {
    this.#tallies = schema.fields.map(() => ({ nullCount: 0, hasNaN: false }));
  }

  add(batch: ColumnBatch): void {
    this.#numRows += batch.numRows;
    for (const [index, column] of batch.columns.entries()) {
      const tally = this.#tallies[index];
      tally.nullCount += countNulls(column.validity);
      if (column.layout === 'float32' || column.layout === 'float64') {
        const { bounds, hasNaN } = floatBounds(column.values, column.validity);
        tally.bounds = widen(tally.bounds, bounds);
        tally.hasNaN ||= hasNaN;
      } else {
        tally.bounds = widen(tally.bounds, boundsOf(column));
      }
    }
  }

  /** The statistics of all batches so far. */
  finish(): Statistics {
    const entries = this.schema.fields.map(({ name, type }, index): [string, ColumnStatistics] => {
      const { bounds, nullCount, hasNaN } = this.#tallies[index];
      return [
        name,
        {
          ...(bounds && shortened(bounds, type.kind === 'string')),
          nullCount,
          ...(isFloating(type) && { hasNaN }),
        },
      ];
    });
    return { numRows: this.#numRows, columns: new Map(entries) };
  }
}

function countNulls(validity: Validity): number {
  if (!validity) return 0;
  let present = 0;
  for (let row = 0; row < validity.length; row++) present += validity[row];
  return validity.length - present;
}

function boundsOf(column: Column): Bounds | undefined {
  const { validity } = column;
  switch (column.layout) {
    case 'boolean':
      return mapBounds(int32Bounds(new Int32Array(column.values), validity), Boolean);
    case 'int32':
      return int32Bounds(column.values, validity);
    case 'int64':
    case 'int128':
      return wideBounds(column.values, column.layout === 'int64' ? 2 : 4, validity);
    case 'bytes':
      return copyBounds(stringBounds(column, validity), BOUND_BYTES);
    case 'dictionary':
      return copyBounds(codedBounds(column.dictionary, column.codes, validity), BOUND_BYTES);
    default:
      return undefined;
  }
}

function shortened({ min, max }: Bounds, isText: boolean): ColumnStatistics {
  if (!(min instanceof Uint8Array && max instanceof Uint8Array)) return { min, max };
  const [lower, upper] = [lowerBound(min, BOUND_BYTES, isText), upperBound(max, BOUND_BYTES, isText)];
  if (!isText) return { min: lower, max: upper };
  return { min: Buffer.from(lower).toString(), max: upper && Buffer.from(upper).toString() };
}
