import type { JobRunner } from '../../../connector/write.js';
import type { ColumnBatch } from '../../../data/batches/batch.js';
import type { Schema } from '../../../data/schema/types.js';
import { nextTurn, turnIsDue } from '../../../data/turns.js';
import { bestEffort, throwIfAborted } from '../../../errors.js';
import { NUM_HASHES } from '../../shuffle/hash-ranges.js';
import type { Scratch } from '../../shuffle/scratch.js';
import { readPieces } from '../../shuffle/shuffle.js';
import { shuffleWriter } from '../../shuffle/shuffle-writer.js';
import type { SpillBlock, SpillSource } from '../../sort/spill-file.js';
import { type DividedSource, heldSize, namesOf, type SourcePart } from '../rules.js';
import { numbered, withRowNumbers } from './source-part.js';

/** How a merge's source is to be divided. */
export interface Division {
  readonly schema: Schema;
  readonly on: readonly string[];
  /** What one task may hold. */
  readonly memory: number;
  readonly scratch: Scratch;
  /** Runs jobs on workers that can reach the scratch space. */
  readonly runJob: JobRunner;
  readonly signal?: AbortSignal;
}

/** The rows whose keys' hashes lie from `start` up to `start + width`, in the order of the source. */
interface Range {
  readonly start: number;
  readonly width: number;
  readonly source: SpillSource;
  readonly blocks: readonly SpillBlock[];
}

/** Into how many ranges rows are cut at a time: many, or few if they are known to be only a little too large. */
const [MANY_RANGES, FEW_RANGES] = [256, 16];
/** A task holds a part twice while it joins its blocks, the last part may not be collected yet, and its writer takes half. */
const PARTS_IN_MEMORY = 16;
/** Keeps a part's columns well under the 2 GB that one can hold, whatever the budget. */
const MOST_PART_BYTES = 256 << 20;

/** Spills a source's rows, each with its number, into parts that fit in memory. All rows of one key share a part. */
export async function divideSource(
  batches: AsyncIterable<ColumnBatch>,
  division: Division,
): Promise<DividedSource> {
  const { memory, scratch, runJob } = division;
  const most = Math.min(MOST_PART_BYTES, memory / PARTS_IN_MEMORY);
  const ranges = await cut(
    withRowNumbers(batches),
    { start: 0, width: NUM_HASHES },
    MANY_RANGES,
    most,
    division,
  );
  return {
    parts: pack(ranges, ({ blocks }) => sizeOf(blocks), most).map((own) => partOf(own, most)),
    scratch,
    runJob,
  };
}

/** Cuts a range into finer ones, and those that are still too large again, until one has only a single hash. */
async function cut(
  batches: AsyncIterable<ColumnBatch>,
  whole: Pick<Range, 'start' | 'width'>,
  count: number,
  most: number,
  division: Division,
): Promise<Range[]> {
  const width = whole.width / count;
  const starts = Array.from({ length: count }, (_, index) => whole.start + index * width);
  const { source, groups } = await spill(batches, starts, division);
  const ranges: Range[] = [];
  for (const [index, start] of starts.entries()) {
    const range = { start, width, source, blocks: groups.at(index) ?? [] };
    if (width === 1 || sizeOf(range.blocks) <= most || countRows(range.blocks) === 1) ranges.push(range);
    else {
      const rows = readPieces(division.scratch, [range], numbered(division.schema));
      const pieces = Math.min(
        width,
        sizeOf(range.blocks) > (most * FEW_RANGES) / 2 ? MANY_RANGES : FEW_RANGES,
      );
      for (const finer of await cut(rows, range, pieces, most, division)) ranges.push(finer);
    }
  }
  return ranges;
}

async function spill(batches: AsyncIterable<ColumnBatch>, starts: readonly number[], division: Division) {
  const { schema, on, memory, scratch, signal } = division;
  const columns = on.map((name) => namesOf(schema).indexOf(name));
  const routing = { kind: 'hashRanges', columns, starts } as const;
  const writer = shuffleWriter({ routing, numParts: starts.length, memory, keptBytes: 0 }, scratch, 0);
  try {
    for await (const batch of batches) {
      throwIfAborted(signal);
      await writer.writeBatch(batch);
      if (turnIsDue()) await nextTurn();
    }
    return await writer.commit();
  } catch (error) {
    await bestEffort(() => writer.abort());
    throw error;
  }
}

/** A range that is too large even alone has very few keys, and is read a chunk at a time. */
function partOf(ranges: readonly Range[], most: number): SourcePart {
  const filled = ranges.filter(({ blocks }) => blocks.length > 0);
  const chunks =
    filled.length === 1
      ? pack(filled[0].blocks, (block) => sizeOf([block]), most).map((blocks) => [
          { source: filled[0].source, blocks },
        ])
      : [
          [...new Set(filled.map(({ source }) => source))].map((source) => ({
            source,
            blocks: blocksIn(source, filled),
          })),
        ];
  return { start: ranges[0].start, chunks };
}

/** In the order of the file, so that neighbours are read together. The rows of each key keep their order. */
function blocksIn(source: SpillSource, ranges: readonly Range[]): SpillBlock[] {
  return ranges
    .flatMap((range) => (range.source === source ? range.blocks : []))
    .sort((a, b) => a.position - b.position);
}

/** Puts neighbours together while their sizes add up to no more than `most`. No group has only empty items. */
function pack<T>(items: readonly T[], size: (item: T) => number, most: number): T[][] {
  const groups: T[][] = [[]];
  let filled = 0;
  for (const item of items) {
    const own = size(item);
    if (filled > 0 && own > 0 && filled + own > most) {
      groups.push([]);
      filled = 0;
    }
    groups[groups.length - 1].push(item);
    filled += own;
  }
  return groups;
}

function sizeOf(blocks: readonly SpillBlock[]): number {
  return blocks.reduce((sum, { length, numRows }) => sum + heldSize(length, numRows), 0);
}

function countRows(blocks: readonly SpillBlock[]): number {
  return blocks.reduce((sum, { numRows }) => sum + numRows, 0);
}
