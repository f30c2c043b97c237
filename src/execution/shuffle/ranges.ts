// Range partitions in one pass over the input, which may not be readable twice. Tasks store sorted runs
// and sample them; the driver picks bounds from the samples; later tasks search each run for their range.

import type { ColumnBatch } from '../../data/batches/batch.js';
import { compactDictionaries } from '../../data/batches/compact-dictionaries.js';
import { sliceBatch } from '../../data/batches/select-rows.js';
import { compareKeys, type KeyValues, keyReader } from '../../data/sort/sort-indexes.js';
import type { SortKey } from '../../data/sort/sort-key.js';
import type { Scalar } from '../../data/values/cell.js';
import { firstRowPast } from '../sort/external-sort.js';
import { HeldRows } from '../sort/held-rows.js';
import type { SpillBlock, SpillReader, SpillWriter } from '../sort/spill-file.js';
import { type Ordering, withDerived } from './keys.js';

/** A sampled key. It stands for `weight` rows, of which it is the last. */
export interface Sample {
  readonly key: KeyValues;
  readonly weight: number;
}

/** The keys with `after < key <= through`. A missing bound is open. */
export interface KeyRange {
  readonly after?: KeyValues;
  readonly through?: KeyValues;
}

const BLOCK_BYTES = 512 << 10;
const MOST_RUN_MEMORY = 1 << 30;
const LEAST_SAMPLES_PER_RUN = 256;
/** A bound need not be a real key, so long values are cut to keep samples small. */
const LONGEST_SAMPLE = 1024;

/** Stores rows as sorted runs, and samples each at even steps. */
export class RunStore {
  readonly #held = new HeldRows();
  readonly #runs: SpillBlock[][] = [];
  readonly #samples: Sample[] = [];

  constructor(
    private readonly file: SpillWriter,
    private readonly ordering: Ordering,
    private readonly numRanges: number,
    private readonly memory: number,
  ) {}

  async add(batch: ColumnBatch): Promise<void> {
    this.#held.add(compactDictionaries(withDerived(batch, this.ordering)));
    if (this.#held.memory >= Math.min(this.memory, MOST_RUN_MEMORY)) await this.#writeRun();
  }

  async finish(): Promise<{ groups: SpillBlock[][]; samples: Sample[] }> {
    await this.#writeRun();
    return { groups: this.#runs, samples: this.#samples };
  }

  async #writeRun(): Promise<void> {
    const { keys } = this.ordering;
    const step = Math.ceil(this.#held.numRows / Math.max(LEAST_SAMPLES_PER_RUN, 4 * this.numRanges));
    const run: SpillBlock[] = [];
    let row = step - 1;
    for await (const batch of this.#held.drain(keys, BLOCK_BYTES)) {
      const keyAt = keyReader(batch, keys);
      for (; row < batch.numRows; row += step)
        this.#samples.push({ key: keyAt(row).map(shorten), weight: step });
      row -= batch.numRows;
      run.push(await this.file.append(batch));
    }
    this.#runs.push(run);
  }
}

function shorten(value: Scalar | null): Scalar | null {
  if (value instanceof Uint8Array) return value.slice(0, LONGEST_SAMPLE);
  // It is copied as bytes, since a string's slice keeps the whole alive and may split a character.
  const isLong = typeof value === 'string' && value.length > LONGEST_SAMPLE;
  return isLong ? Buffer.from(value.slice(0, LONGEST_SAMPLE)).toString() : value;
}

/** `count` ranges with about as many rows each. Equal keys are never parted, so some may be empty. */
export function chooseRanges(
  samples: readonly Sample[],
  count: number,
  keys: readonly SortKey[],
): KeyRange[] {
  const total = samples.reduce((sum, { weight }) => sum + weight, 0);
  const bounds: KeyValues[] = [];
  let seen = 0;
  for (const { key, weight } of samples.toSorted((a, b) => compareKeys(a.key, b.key, keys))) {
    seen += weight;
    while (bounds.length < count - 1 && seen * count >= (bounds.length + 1) * total) bounds.push(key);
  }
  return Array.from({ length: count }, (_, at) => ({ after: bounds[at - 1], through: bounds[at] }));
}

export function isEmptyRange({ after, through }: KeyRange, keys: readonly SortKey[]): boolean {
  return after !== undefined && through !== undefined && compareKeys(after, through, keys) === 0;
}

/** The rows of a sorted run that lie in the range. */
export async function* readRange(
  reader: SpillReader,
  run: readonly SpillBlock[],
  { after, through }: KeyRange,
  keys: readonly SortKey[],
): AsyncGenerator<ColumnBatch> {
  const rowsThrough = (batch: ColumnBatch, bound: KeyValues): number =>
    firstRowPast({ batch, keyAt: keyReader(batch, keys), next: 0 }, bound, true, keys);

  let first = 0;
  for (let end = run.length; after && first < end; ) {
    const middle = (first + end) >>> 1;
    for await (const batch of reader.read([run[middle]])) {
      if (rowsThrough(batch, after) === batch.numRows) first = middle + 1;
      else end = middle;
    }
  }
  for await (const batch of reader.read(run.slice(first))) {
    const from = after ? rowsThrough(batch, after) : 0;
    const to = through ? rowsThrough(batch, through) : batch.numRows;
    if (from < to) yield sliceBatch(batch, from, to);
    if (to < batch.numRows) return;
  }
}
