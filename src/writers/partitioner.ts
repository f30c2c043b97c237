import { type Column, type ColumnBatch, type DictionaryColumn, wordsOf } from '../data/batches/batch.js';
import { ByteDictionary } from '../data/batches/builders/byte-dictionary.js';
import { codesIn } from '../data/batches/concat.js';
import { bucketRows } from '../data/batches/hash.js';
import { quoteName } from '../data/schema/types.js';
import type { Groups } from '../data/sort/counting-sort.js';
import { type Cell, cellReader } from '../data/values/cell.js';
import { periodReader } from '../data/values/periods.js';
import { formatScalar } from '../data/values/scalar-text.js';
import { LakesinkError } from '../errors.js';
import { renumber } from '../kernels/records.js';
import { partitionDirectory } from './partition-path.js';
import type { Level, Partitioning } from './partitioning.js';
import type { FileRules } from './write-description.js';

/** The rows that may share a file. */
export interface Partition {
  /** One exact text for each level, as the log keeps it. */
  readonly values: readonly (string | null)[];
  /** Relative to the table; empty for its root. */
  readonly directory: string;
  readonly bucket?: number;
}

/** What to cut from the end of a date's text for each unit. */
const DATE_SUFFIX = { years: '-01-01'.length, months: '-01'.length, days: 0 };

const MOST_TEXT_BYTES = 1 << 20;

/** Finds each row's partition, and numbers the partitions in the order in which they are met. */
export class Partitioner {
  readonly partitions: Partition[] = [];
  readonly #ids = new Map<string, number>();
  readonly #texts = new ByteDictionary();
  readonly #idsOfTexts = new Map<number, number>();

  constructor(
    private readonly partitioning: Partitioning,
    private readonly rules: FileRules,
  ) {}

  /** For each row, its partition's index in `partitions`. Values are looked at once a group, not once a row. */
  assign(batch: ColumnBatch): Int32Array {
    const { levels, bucket } = this.partitioning;
    const sole = levels.length === 1 && !bucket ? batch.columns[levels[0].column] : undefined;
    if (sole?.layout === 'dictionary' && this.#keepsTexts(sole))
      return this.#assignTexts(sole, batch.numRows);
    const buckets = this.#bucketsOf(batch);
    const groups = levels
      .map((level) => groupByLevel(level, batch.columns[level.column], batch.numRows))
      .concat(buckets ?? [])
      .reduce(intersect);
    const readers = levels.map((level) => cellReader(level.type, batch.columns[level.column]));
    const ids = new Int32Array(groups.count);
    for (const row of firstRows(groups)) {
      const values = levels.map((level, index) => partitionValue(level, readers[index](row)));
      ids[groups.ids[row]] = this.#idOf(values, buckets?.ids[row]);
    }
    return lookUp(ids, groups.ids);
  }

  /** A large dictionary, of which few items may ever be used, is not worth looking through or keeping. */
  #keepsTexts({ codes, dictionary }: DictionaryColumn): boolean {
    return dictionary.offsets.length <= codes.length && this.#texts.items.byteLength < MOST_TEXT_BYTES;
  }

  /** Most tables have one level of text, whose values come again in each batch's dictionary. Their bytes say which. */
  #assignTexts(column: DictionaryColumn, numRows: number): Int32Array {
    const [level] = this.partitioning.levels;
    const groups = groupByLevel(level, column, numRows);
    // Null is the last group, and goes by -1.
    const texts = new Int32Array(groups.count).fill(-1);
    texts.set(codesIn(this.#texts, column.dictionary));
    const known = texts.map((text) => this.#idsOfTexts.get(text) ?? -1);
    const ids = lookUp(known, groups.ids);
    if (!ids.includes(-1)) return ids;
    const read = cellReader(level.type, column);
    for (const row of firstRows(groups).filter((first) => ids[first] < 0)) {
      const group = groups.ids[row];
      known[group] = this.#idOf([partitionValue(level, read(row))], undefined);
      this.#idsOfTexts.set(texts[group], known[group]);
    }
    return lookUp(known, groups.ids);
  }

  #bucketsOf(batch: ColumnBatch): Groups | undefined {
    const { bucket } = this.partitioning;
    return bucket && { ids: bucketRows(batch, bucket.columns, bucket.count), count: bucket.count };
  }

  #idOf(values: (string | null)[], bucket: number | undefined): number {
    const key = `${bucket}${JSON.stringify(values)}`;
    let id = this.#ids.get(key);
    if (id === undefined) {
      if (this.rules.refusesEmptyPartitionValues && values.includes(''))
        throw emptyValue(this.partitioning.levels[values.indexOf('')]);
      const directory = directoryOfPartition(this.partitioning, values);
      id = this.partitions.push({ values, directory, bucket }) - 1;
      this.#ids.set(key, id);
    }
    return id;
  }
}

function emptyValue({ name }: Level): LakesinkError {
  return new LakesinkError(
    'INVALID_VALUE',
    `The partition column ${quoteName(name)} has an empty string, which this table's format would read back as ` +
      'null. Make it null or some other text, or partition by another column.',
    { place: { column: name } },
  );
}

/** The first row of each group that has any, in the order of the rows. */
function firstRows({ ids: groups, count }: Groups): Int32Array {
  const seen = new Uint8Array(count);
  const rows = new Int32Array(Math.min(count, groups.length));
  let found = 0;
  for (let row = 0; row < groups.length; row++) {
    if (seen[groups[row]] === 1) continue;
    seen[groups[row]] = 1;
    rows[found++] = row;
  }
  return rows.subarray(0, found);
}

function lookUp(table: Int32Array, keys: Int32Array): Int32Array {
  return renumber(keys, table) ?? keys.map((key) => table[key]);
}

/** The exact text of a cell's partition at this level. */
function partitionValue({ kind, type }: Level, cell: Cell): string | null {
  if (typeof cell === 'object') return null;
  const text = formatScalar(type, cell);
  if (kind === 'identity') return text;
  const [date, time] = text.split('T');
  return kind === 'hours' ? `${date}-${time.slice(0, 2)}` : date.slice(0, date.length - DATE_SUFFIX[kind]);
}

/** A partition's directory, relative to the table. It is empty for a table that has no levels. */
export function directoryOfPartition({ levels }: Partitioning, values: readonly (string | null)[]): string {
  return levels.map((level, index) => directoryAt(level, values[index])).join('/');
}

/** Spark spells a timestamp with a space, no zone and no zeros at the end. */
function directoryAt({ kind, name, type }: Level, value: string | null): string {
  const isTime = kind === 'identity' && (type.kind === 'timestamp' || type.kind === 'timestamp_ntz');
  if (!isTime || value === null) return partitionDirectory(name, value);
  const [whole, fraction = ''] = value.replace('T', ' ').replace('Z', '').split('.');
  const digits = fraction.replace(/0+$/, '');
  return partitionDirectory(name, digits === '' ? whole : `${whole}.${digits}`);
}

/** Groups a column's rows by their directory at this level. */
function groupByLevel(level: Level, column: Column, numRows: number): Groups {
  if (column.layout === 'dictionary') {
    const nullCode = column.dictionary.offsets.length - 1;
    const { codes, validity } = column;
    return {
      ids: validity ? codes.map((code, row) => (validity[row] ? code : nullCode)) : codes,
      count: nullCode + 1,
    };
  }
  const keyAt = level.kind === 'identity' ? valueReader(level, column) : periodReader(level.kind, column);
  const { validity } = column;
  return groupByKey(numRows, validity ? (row) => (validity[row] ? keyAt(row) : null) : keyAt);
}

/** The groups of rows that are together in both. */
export function intersect(a: Groups, b: Groups): Groups {
  return groupByKey(a.ids.length, (row) => a.ids[row] * b.count + b.ids[row]);
}

function groupByKey(numRows: number, keyAt: (row: number) => unknown): Groups {
  const ids = new Int32Array(numRows);
  const known = new Map<unknown, number>();
  let previous: unknown;
  let id = 0;
  for (let row = 0; row < numRows; row++) {
    const key = keyAt(row);
    if (key !== previous) {
      id = known.get(key) ?? known.size;
      if (id === known.size) known.set(key, id);
      previous = key;
    }
    ids[row] = id;
  }
  return { ids, count: known.size };
}

function valueReader({ type }: Level, column: Column): (row: number) => unknown {
  // A Map takes -0 for 0.
  if (column.layout === 'float32' || column.layout === 'float64') {
    return (row) => (Object.is(column.values[row], -0) ? '-0' : column.values[row]);
  }
  if (column.layout === 'bytes') {
    const { offsets, data } = column;
    const texts = new ByteDictionary();
    return (row) => texts.codeOf(data, offsets[row], offsets[row + 1]);
  }
  if (column.layout !== 'int64') return cellReader(type, column);
  const words = wordsOf(column.values);
  return (row) => (words[2 * row + 1] === words[2 * row] >> 31 ? words[2 * row] : column.values[row]);
}
