import type { InputPartition, PartitionReaderFactory, Scan } from '../../../connector/read.js';
import { readerOf } from '../../../connector/reader-of.js';
import { ownRecipe } from '../../../connector/recipe.js';
import type { ColumnBatch } from '../../../data/batches/batch.js';
import { sliceBatch } from '../../../data/batches/select-rows.js';
import type { Schema } from '../../../data/schema/types.js';
import type { SpillPiece } from '../../shuffle/divide-outputs.js';
import { type PortableScratch, packScratch, type Scratch, unpackScratch } from '../../shuffle/scratch.js';
import { readPieces } from '../../shuffle/shuffle.js';
import {
  asInserts,
  type ChangeStepInput,
  changeSchema,
  insertRanges,
  rebuildChangeStep,
} from '../change-scan.js';
import { rowsToInsert } from '../inserted-rows.js';
import type { ChangeRules } from '../rules.js';
import { computesValues, type DividedSource, type MergeSource, type SourcePart } from '../rules.js';
import type { ProbeResult, Tally } from '../tally.js';
import { addTally } from '../tally.js';
import { divideTarget, spilledSize } from './divide-target.js';
import { POSITIONS, positionsIn, probeParts } from './probe-parts.js';
import { holdPart } from './source-part.js';

/** All that it takes to make the changes to the keys of one part. */
interface ChangePart extends InputPartition {
  readonly part: SourcePart;
  readonly target: readonly SpillPiece[];
  readonly inserts?: SpillPiece;
}

interface PartChanges extends ChangeStepInput {
  /** It has no rows. */
  readonly source: MergeSource;
  /** Those of the target's spilled rows. */
  readonly columns: Schema;
}

/** Probes for a divided merge. It adds to `tallies`, which has an entry for each partition of the target. */
export async function probeDivided(
  deciding: Scan,
  tallies: readonly Tally[],
  rules: ChangeRules,
  source: MergeSource,
  divided: DividedSource,
): Promise<ProbeResult> {
  const found = await probeParts(deciding, tallies.length, rules, source, divided);
  for (const [partition, tally] of found.tallies) addTally(tallies[partition], tally);
  const { numInserted, repeated, inserts } = found;
  return {
    tallies,
    numInserted,
    repeated,
    changesTo: (target, step) => changeParts(target, step, source, divided, inserts),
  };
}

/**
 * The changes of a divided merge. It first divides the whole rows of the partitions that change. A task takes many
 * parts through one writer, so a partition of the table gets no more files than it would from a small merge.
 */
async function changeParts(
  target: Scan,
  step: ChangeStepInput,
  source: MergeSource,
  divided: DividedSource,
  inserts: ReadonlyMap<number, SpillPiece>,
): Promise<Scan<ChangePart>> {
  const targets = await divideTarget(target, source.on, divided);
  const partitions = divided.parts
    .map((part, index) => ({
      part,
      target: targets[index],
      inserts: inserts.get(index),
      sizeInBytes: spilledSize([...part.chunks.flat(), ...targets[index]]),
    }))
    .filter(({ target, inserts }) => inserts || target.length > 0);
  const work: PartChanges = {
    ...step,
    rules: { ...step.rules, source: undefined },
    source: { ...source, divided: undefined },
    columns: target.readSchema(),
  };
  return {
    readSchema: () => changeSchema(step.layout),
    planInputPartitions: () => partitions,
    createReaderFactory: () => changePartFactory(work, divided.scratch),
  };
}

export function rebuildChangePartFactory(input: {
  work: PartChanges;
  scratch: PortableScratch;
}): PartitionReaderFactory<ChangePart> {
  return changePartFactory(input.work, unpackScratch(input.scratch));
}

function changePartFactory(work: PartChanges, scratch: Scratch): PartitionReaderFactory<ChangePart> {
  return {
    createColumnarReader: (partition) =>
      readerOf(async function* (count) {
        yield* changesOf(partition, work, scratch);
        count('bytesRead', partition.sizeInBytes ?? 0);
      }),
    recipe() {
      const packed = packScratch(scratch);
      if (!packed || computesValues([...work.rules.clauses, ...(work.source.insertValues ?? [])]))
        return undefined;
      return ownRecipe('rebuildChangePartFactory', { work, scratch: packed });
    },
  };
}

async function* changesOf(
  partition: ChangePart,
  { rules, layout, copies, source, columns }: PartChanges,
  scratch: Scratch,
): AsyncGenerator<ColumnBatch> {
  const held = await holdPart(source, partition.part, scratch);
  const change = rebuildChangeStep({ rules: { ...rules, source: held.source }, layout, copies });
  yield* change(readPieces(scratch, partition.target, columns), partition);
  if (!partition.inserts) return;

  const { source: file, blocks } = partition.inserts;
  let next = 0;
  for await (const chunk of held.chunks()) {
    for await (const list of readPieces(scratch, [{ source: file, blocks: [blocks[next++]] }], POSITIONS)) {
      const rows = rowsToInsert(rules.schema, chunk, positionsIn(list));
      if (!rows) continue;
      for (const { from, to } of insertRanges(rows)) yield asInserts(layout, sliceBatch(rows, from, to));
    }
  }
}
