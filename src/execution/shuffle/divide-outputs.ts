import type { InputPartition } from '../../connector/read.js';
import type { Executor } from '../executor.js';
import type { SpillBlock, SpillSource } from '../sort/spill-file.js';
import { chooseRanges, isEmptyRange, type KeyRange } from './ranges.js';
import type { Requirements } from './requirements.js';
import type { ShuffleOutput } from './shuffle-writer.js';

/** Some blocks of one spill file. */
export interface SpillPiece {
  readonly source: SpillSource;
  readonly blocks: readonly SpillBlock[];
}

/** The rows of one task after a shuffle. */
export interface ShufflePartition extends InputPartition {
  readonly pieces: readonly SpillPiece[];
  /** With this, each piece is a sorted run, and only its rows in the range belong to the task. */
  readonly range?: KeyRange;
}

/** A block, and the position of the output that has it. */
interface OutputBlock {
  readonly output: number;
  readonly block: SpillBlock;
}

/** Divides what a shuffle stored among tasks, now that its sizes are known. There is at least one. */
export function divideOutputs(
  outputs: readonly ShuffleOutput[],
  numParts: number,
  { routing, strict, numPartitions, advisorySize }: Requirements,
  executor: Executor,
): ShufflePartition[] {
  const total = outputs.flatMap(({ groups }) => groups.flat()).reduce((sum, { length }) => sum + length, 0);
  const count = numPartitions ?? (advisorySize ? Math.ceil(total / advisorySize) : executor.tasksFor(total));

  if (routing.kind === 'range') {
    const { keys } = routing.ordering;
    const pieces = outputs.flatMap(({ source, groups }) => groups.map((blocks) => ({ source, blocks })));
    const samples = outputs.flatMap((output) => output.samples);
    return chooseRanges(samples, numPartitions ?? Math.max(1, Math.min(count, samples.length)), keys)
      .filter((range) => numPartitions || !isEmptyRange(range, keys))
      .map((range) => ({ pieces, range }));
  }

  const buckets = Array.from({ length: numParts }, (_, bucket) =>
    outputs.flatMap(({ groups }, output) => (groups[bucket] ?? []).map((block) => ({ output, block }))),
  );
  if (numPartitions) return buckets.map((blocks) => partitionOf(blocks, outputs));
  const mayPart = routing.kind === 'any' || !strict;
  const units = buckets.flatMap((blocks) =>
    mayPart && sizeOf(blocks) > total / count ? blocks.map((block) => [block]) : [blocks],
  );
  const tasks = advisorySize ? fillTo(advisorySize, units) : balance(count, units);
  return (tasks.length > 0 ? tasks : [[]]).map((blocks) => partitionOf(blocks, outputs));
}

/** Adds neighbouring units to a task while that brings it nearer to `size`. */
function fillTo(size: number, units: readonly OutputBlock[][]): OutputBlock[][] {
  const tasks: OutputBlock[][][] = [];
  let filled = Number.POSITIVE_INFINITY;
  for (const unit of units.filter((blocks) => blocks.length > 0)) {
    if (filled + sizeOf(unit) / 2 > size) {
      tasks.push([]);
      filled = 0;
    }
    tasks[tasks.length - 1].push(unit);
    filled += sizeOf(unit);
  }
  return tasks.map((task) => task.flat());
}

/** Gives each unit, the largest first, to the smallest task. */
function balance(count: number, units: readonly OutputBlock[][]): OutputBlock[][] {
  const tasks = Array.from({ length: count }, () => ({ size: 0, units: [] as OutputBlock[][] }));
  const sized = units.map((unit) => ({ unit, size: sizeOf(unit) }));
  for (const { unit, size } of sized.sort((a, b) => b.size - a.size)) {
    const least = tasks.reduce((a, b) => (b.size < a.size ? b : a));
    least.units.push(unit);
    least.size += size;
  }
  return tasks.filter(({ size }) => size > 0).map((task) => task.units.flat());
}

function sizeOf(blocks: readonly OutputBlock[]): number {
  return blocks.reduce((sum, { block }) => sum + block.length, 0);
}

/** Each file is read once, from front to back, which also keeps the rows of one key in the input's order. */
function partitionOf(placed: readonly OutputBlock[], outputs: readonly ShuffleOutput[]): ShufflePartition {
  const pieces = outputs.map(({ source }) => ({ source, blocks: [] as SpillBlock[] }));
  for (const { output, block } of placed.toSorted((a, b) => a.block.position - b.block.position))
    pieces[output].blocks.push(block);
  return { pieces: pieces.filter(({ blocks }) => blocks.length > 0) };
}
