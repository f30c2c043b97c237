import { randomUUID } from 'node:crypto';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { compactDictionaries } from '../../data/batches/compact-dictionaries.js';
import { sliceBatch } from '../../data/batches/select-rows.js';
import { BATCH_BYTES, BATCH_ROWS } from '../../data/schema/limits.js';
import type { Schema } from '../../data/schema/types.js';
import { compareKeys, type KeyValues, keyColumn, keyReader } from '../../data/sort/sort-indexes.js';
import type { SortKey } from '../../data/sort/sort-key.js';
import { throwIfAborted } from '../../errors.js';
import { join } from '../../storage/paths.js';
import type { Storage } from '../../storage/storage.js';
import { HeldRows } from './held-rows.js';
import { type SpillBlock, SpillReader, SpillWriter } from './spill-file.js';

/** The most runs that are merged at once. */
const FAN_IN = 64;
/** A merge holds a block of each run, and may hold them again joined, with their sort's arrays. */
const COPIES_IN_MERGE = 4;
const LEAST_BLOCK_BYTES = 4 << 10;
/** Keeps a run's columns well under the 2 GB that one can hold, whatever the budget. */
const MOST_MEMORY = 1 << 30;

export interface SortOptions {
  readonly keys: readonly SortKey[];
  /** The bytes that the sort may hold. It can go over by about one batch of the input. */
  readonly memory: number;
  readonly fs: Storage;
  /** For scratch files. Its parent must exist. It may be shared with other sorts. */
  readonly directory: string;
  readonly signal?: AbortSignal;
}

/** Sorted batches, in order, in a spill file. */
type Run = readonly SpillBlock[];

/**
 * Sorts any number of rows; those with equal keys keep their order. What does not fit in memory goes
 * to scratch files, of which at most two are open at once and none is left after `close`.
 * Await each call, and always close it.
 */
export class ExternalSorter {
  readonly #memory: number;
  readonly #blockBytes: number;
  readonly #held = new HeldRows();
  /** All runs share one file. A second exists only while they are merged into it. */
  readonly #files: SpillWriter[] = [];
  #runs: Run[] = [];
  #schema: Schema | undefined;

  constructor(private readonly options: SortOptions) {
    this.#memory = Math.min(options.memory, MOST_MEMORY);
    this.#blockBytes = Math.max(LEAST_BLOCK_BYTES, this.#memory / (COPIES_IN_MERGE * FAN_IN));
  }

  async add(batch: ColumnBatch): Promise<void> {
    throwIfAborted(this.options.signal);
    if (!this.#schema) for (const key of this.options.keys) keyColumn(batch.schema, key);
    this.#schema = batch.schema;
    if (batch.numRows === 0) return;
    this.#held.add(compactDictionaries(batch));
    if (this.#held.memory >= this.#memory) await this.#spill();
  }

  /** Call it once, after the last `add`. */
  async *sorted(): AsyncGenerator<ColumnBatch> {
    const schema = this.#schema;
    const batchBytes = Math.min(BATCH_BYTES, Math.max(this.#blockBytes, this.#memory / 8));
    throwIfAborted(this.options.signal);
    if (!schema || this.#runs.length === 0) return yield* this.#drain(batchBytes);
    if (this.#held.numRows > 0) await this.#spill();
    await this.#files[0].close();
    while (this.#runs.length > this.#fanIn()) await this.#mergePass(schema);
    yield* this.#merge(this.#runs, schema, batchBytes);
  }

  /** Deletes the scratch files. Failing to do so harms no result, and must not hide an earlier error. */
  async close(): Promise<void> {
    await Promise.allSettled(this.#files.splice(0).map((file) => file.remove()));
  }

  async #spill(): Promise<void> {
    const file = this.#files.at(0) ?? this.#newFile();
    this.#runs.push(await writeRun(file, this.#drain(this.#blockBytes)));
  }

  #newFile(): SpillWriter {
    const { fs, directory } = this.options;
    const file = new SpillWriter(fs, join(directory, `sort-${randomUUID()}.spill`));
    this.#files.push(file);
    return file;
  }

  /** Fewer runs fit when single rows are larger than a block should be. */
  #fanIn(): number {
    const largest = this.#runs.flat().reduce((most, block) => Math.max(most, block.length), 0);
    return Math.max(2, Math.min(FAN_IN, Math.floor(this.#memory / (COPIES_IN_MERGE * largest))));
  }

  /** Merges neighbouring runs into a new file, and deletes the old one. */
  async #mergePass(schema: Schema): Promise<void> {
    const fanIn = this.#fanIn();
    const file = this.#newFile();
    const merged: Run[] = [];
    for (let first = 0; first < this.#runs.length; first += fanIn) {
      const group = this.#runs.slice(first, first + fanIn);
      merged.push(await writeRun(file, this.#merge(group, schema, this.#blockBytes)));
    }
    await file.close();
    await this.#files.shift()?.remove();
    this.#runs = merged;
  }

  async *#merge(runs: readonly Run[], schema: Schema, batchBytes: number): AsyncGenerator<ColumnBatch> {
    const { fs, keys, signal } = this.options;
    const reader = await SpillReader.open(fs, this.#files[0].path, schema);
    try {
      const sources = runs.map((run) => reader.read(run, this.#blockBytes));
      for await (const slices of mergeRounds(sources, keys)) {
        throwIfAborted(signal);
        for (const slice of slices) this.#held.add(slice);
        const enough = this.#held.numRows >= 4 * BATCH_ROWS || this.#held.memory >= this.#memory / 4;
        if (enough) yield* this.#drain(batchBytes);
      }
      yield* this.#drain(batchBytes);
    } finally {
      await reader.close();
    }
  }

  /** Sorts and removes the held rows, in batches of about this size. */
  async *#drain(batchBytes: number): AsyncGenerator<ColumnBatch> {
    for await (const batch of this.#held.drain(this.options.keys, batchBytes)) {
      throwIfAborted(this.options.signal);
      yield batch;
    }
  }
}

async function writeRun(file: SpillWriter, batches: AsyncIterable<ColumnBatch>): Promise<Run> {
  const blocks: SpillBlock[] = [];
  for await (const batch of batches) blocks.push(await file.append(batch));
  return blocks;
}

/** The batch of a run that is being merged. Its rows before `next` have been given out. */
interface Cursor {
  readonly run: AsyncIterator<ColumnBatch>;
  readonly batch: ColumnBatch;
  readonly keyAt: (row: number) => KeyValues;
  readonly last: KeyValues;
  next: number;
}

/**
 * Cuts sorted runs, none with an empty batch, into rounds of slices. No row of a round belongs after a
 * row of a later one, so a stable sort of each round finishes the merge, whole columns at a time.
 * Of equal rows, those of the earlier run come first.
 */
async function* mergeRounds(
  runs: readonly AsyncIterator<ColumnBatch>[],
  keys: readonly SortKey[],
): AsyncGenerator<ColumnBatch[]> {
  const cursors: Cursor[] = [];
  for (const run of runs) cursors.push(...(await advance(run, keys)));
  while (cursors.length > 0) {
    // No unread row can come before the end of the batch that ends first.
    const limiting = cursors.reduce((a, b) => (compareKeys(b.last, a.last, keys) < 0 ? b : a));
    const place = cursors.indexOf(limiting);
    const slices: ColumnBatch[] = [];
    for (const [index, cursor] of cursors.entries()) {
      const end = firstRowPast(cursor, limiting.last, index <= place, keys);
      if (end > cursor.next) slices.push(sliceBatch(cursor.batch, cursor.next, end));
      cursor.next = end;
    }
    yield slices;
    cursors.splice(place, 1, ...(await advance(limiting.run, keys)));
  }
}

/** A cursor on the run's next batch, or none at its end. */
async function advance(run: AsyncIterator<ColumnBatch>, keys: readonly SortKey[]): Promise<Cursor[]> {
  const result = await run.next();
  if (result.done) return [];
  const batch = result.value;
  const keyAt = keyReader(batch, keys);
  return [{ run, batch, keyAt, last: keyAt(batch.numRows - 1), next: 0 }];
}

/** In a sorted batch, the first row from `next` on that is above the limit, or equal to it unless `takeEqual`. */
export function firstRowPast(
  cursor: Pick<Cursor, 'batch' | 'keyAt' | 'next'>,
  limit: KeyValues,
  takeEqual: boolean,
  keys: readonly SortKey[],
): number {
  let [low, high] = [cursor.next, cursor.batch.numRows];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = compareKeys(cursor.keyAt(middle), limit, keys);
    if (order < 0 || (order === 0 && takeEqual)) low = middle + 1;
    else high = middle;
  }
  return low;
}
