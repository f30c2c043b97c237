import { randomUUID } from 'node:crypto';
import type { InputPartition, PartitionReaderFactory, Scan } from '../../../connector/read.js';
import { readerOf } from '../../../connector/reader-of.js';
import { ownRecipe } from '../../../connector/recipe.js';
import type { DataWriter, DataWriterFactory } from '../../../connector/write.js';
import type { ColumnBatch } from '../../../data/batches/batch.js';
import { rowsWhere } from '../../../data/batches/select-rows.js';
import { columnsOf } from '../../../data/condition/bound-condition.js';
import { matchRows } from '../../../data/condition/match-rows.js';
import type { Schema } from '../../../data/schema/types.js';
import { join } from '../../../storage/paths.js';
import type { SpillPiece } from '../../shuffle/divide-outputs.js';
import { type PortableScratch, packScratch, type Scratch, unpackScratch } from '../../shuffle/scratch.js';
import { readPieces } from '../../shuffle/shuffle.js';
import { type SpillBlock, type SpillSource, SpillWriter } from '../../sort/spill-file.js';
import { batchWriter } from '../delta-write.js';
import { joinRepeatedKeys, type RepeatedKeys, repeatedKeys } from '../repeated-keys.js';
import { fillRows } from '../replace-rows.js';
import { RowMatcher } from '../row-matcher.js';
import {
  type ChangeRules,
  type DividedSource,
  decidingColumns,
  keysOf,
  type MergeSource,
  type SourcePart,
  takeSource,
  withoutValues,
} from '../rules.js';
import { Tallies, type Tally } from '../tally.js';
import { divideTarget, spilledSize } from './divide-target.js';
import { firstTwoOfEachKey, type HeldPart, holdPart, joinSources } from './source-part.js';

/** What joining the parts shows. */
export interface PartFindings {
  /** A partition of the target may be listed once by each task. */
  readonly tallies: readonly (readonly [partition: number, tally: Tally])[];
  readonly numInserted: number;
  readonly repeated?: RepeatedKeys;
  /** By part. Each chunk has a block, which lists its rows that are inserted. */
  readonly inserts: ReadonlyMap<number, SpillPiece>;
}

/** The one column of the lists of inserted rows, and of the batches that tell a task which parts are its own. */
export const POSITIONS: Schema = { fields: [{ name: '', type: { kind: 'int' }, nullable: false }] };

interface PartProbe {
  readonly rules: ChangeRules & { readonly source: MergeSource };
  readonly parts: readonly SourcePart[];
  /** The target's rows for each part, and their columns. */
  readonly targets: readonly (readonly SpillPiece[])[];
  readonly schema: Schema;
  readonly numPartitions: number;
}

interface PartNumber extends InputPartition {
  readonly part: number;
}

/** Divides the target's deciding columns as the source is divided, and joins the two a part at a time. */
export async function probeParts(
  target: Scan,
  numPartitions: number,
  rules: ChangeRules,
  source: MergeSource,
  divided: DividedSource,
): Promise<PartFindings> {
  const { parts, scratch, runJob } = divided;
  const targets = await divideTarget(target, source.on, divided);
  const work: PartProbe = {
    rules: { ...withoutValues(rules), source: { ...source, insertValues: undefined, divided: undefined } },
    parts,
    targets,
    schema: target.readSchema(),
    numPartitions,
  };
  const numbers = parts
    .map(({ chunks }, part) => ({ part, sizeInBytes: spilledSize([...chunks.flat(), ...targets[part]]) }))
    .filter(({ part }) => source.insert || targets[part].length > 0);
  const scan: Scan<PartNumber> = {
    readSchema: () => POSITIONS,
    planInputPartitions: () => numbers,
    createReaderFactory: rebuildPartNumbers,
  };
  let found: readonly PartFindings[] = [];
  await runJob(scan, {
    createBatchWriterFactory: () => probingFactory(work, scratch),
    useCommitCoordinator: () => false,
    commit(messages: readonly PartFindings[]): void {
      found = messages;
    },
    abort: () => {},
  });
  return {
    tallies: found.flatMap(({ tallies }) => tallies),
    numInserted: found.reduce((sum, { numInserted }) => sum + numInserted, 0),
    repeated: found.map(({ repeated }) => repeated).reduce(joinRepeatedKeys),
    inserts: new Map(found.flatMap(({ inserts }) => [...inserts])),
  };
}

/** Only a writer can report to the driver, so it does the work, and a reader just names each part to it. */
export function rebuildPartNumbers(): PartitionReaderFactory<PartNumber> {
  return {
    createColumnarReader: ({ part }) =>
      readerOf(async function* () {
        yield positionBatch(Int32Array.of(part));
      }),
    recipe: () => ownRecipe('rebuildPartNumbers', null),
  };
}

export function rebuildProbingFactory(input: {
  work: PartProbe;
  scratch: PortableScratch;
}): DataWriterFactory<PartFindings> {
  return probingFactory(input.work, unpackScratch(input.scratch));
}

function probingFactory(work: PartProbe, scratch: Scratch): DataWriterFactory<PartFindings> {
  return {
    createWriter: () => probingWriter(work, scratch),
    recipe() {
      const packed = packScratch(scratch);
      return packed && ownRecipe('rebuildProbingFactory', { work, scratch: packed });
    },
  };
}

function probingWriter(work: PartProbe, scratch: Scratch): DataWriter<PartFindings> {
  const { rules, parts, targets, schema, numPartitions } = work;
  const tallies = new Tallies(rules, numPartitions);
  const file = new SpillWriter(scratch.storage, join(scratch.directory, `inserts-${randomUUID()}.spill`));
  const lists = new Map<number, SpillBlock[]>();
  let numInserted = 0;
  let repeated: RepeatedKeys | undefined;

  async function probePart(part: number): Promise<void> {
    const held = await holdPart(rules.source, parts[part], scratch, testedColumns(rules));
    const matcher = new RowMatcher({ ...rules, source: held.source });
    const matched = new Uint8Array(held.source.rows.numRows);
    for await (const batch of readPieces(scratch, targets[part], schema)) {
      const actions = matcher.judge(batch);
      tallies.add(batch, actions);
      fillRows(matched, actions.matches.partners, 1);
    }
    matcher.markRepeats(matched);

    const blocks: SpillBlock[] = [];
    let keys: MergeSource | undefined;
    for await (const [chunk, rows] of insertedRows(held, matcher, matched)) {
      numInserted += rows.length;
      blocks.push(await file.append(positionBatch(rows)));
      if (!chunk.latest) keys = joinSources(keys && firstTwoOfEachKey(keys), takeSource(keysOf(chunk), rows));
    }
    if (blocks.some(({ numRows }) => numRows > 0)) lists.set(part, blocks);
    repeated = joinRepeatedKeys(repeated, keys && repeatedKeys(keys));
  }

  return batchWriter({
    writeBatch: (batch) => probePart(positionsIn(batch)[0]),
    async commit(): Promise<PartFindings> {
      const source: SpillSource = await file.end();
      const inserts = new Map([...lists].map(([part, blocks]) => [part, { source, blocks }]));
      return { tallies: tallies.finish(), numInserted, repeated, inserts };
    },
    abort: () => file.remove(),
    close: () => {},
  });
}

/** The source's columns that bear on which rows change and which are inserted. */
function testedColumns(rules: PartProbe['rules']): string[] {
  const { insert, latest } = rules.source;
  const names = [decidingColumns(rules, 'source'), insert ? columnsOf(insert) : [], latest?.by ?? []];
  return [...new Set(names.flat())];
}

/** Each chunk of a part, with its rows that are to be inserted. `matched` has a mark for each held row. */
async function* insertedRows(
  { source, chunks }: HeldPart,
  matcher: RowMatcher,
  matched: Uint8Array,
): AsyncGenerator<[MergeSource, Int32Array]> {
  if (!source.insert) return;
  for await (const chunk of chunks()) {
    const wanted = matchRows(source.insert, chunk.rows);
    const { rows, partners } =
      chunk === source ? { rows: rowsWhere(matched), partners: undefined } : matcher.find(chunk.rows);
    fillRows(wanted, partners ? rows.filter((_, index) => matched[partners[index]]) : rows, 0);
    yield [chunk, rowsWhere(wanted)];
  }
}

function positionBatch(values: Int32Array): ColumnBatch {
  return {
    schema: POSITIONS,
    numRows: values.length,
    columns: [{ layout: 'int32', validity: null, values }],
  };
}

export function positionsIn({ columns: [column] }: ColumnBatch): Int32Array {
  if (column.layout !== 'int32') throw new TypeError('The batch is not one of positions');
  return column.values;
}
