import type { RowLevelPartition } from '../../connector/delta.js';
import type { InputPartition, Scan } from '../../connector/read.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { DataWriter, DataWriterFactory, JobRunner } from '../../connector/write.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import type { Field } from '../../data/schema/types.js';
import { cellReader } from '../../data/values/cell.js';
import { deriveScan, type Step } from '../scans/derive-scan.js';
import { batchWriter } from './delta-write.js';
import { fillRows } from './replace-rows.js';
import { beside, RowMatcher } from './row-matcher.js';
import { type ChangeRules, type ChangeTarget, decidingColumns, project } from './rules.js';

/** What the rules would do to one partition of the target. */
export interface Tally {
  numRows: number;
  /** How many rows each clause applies to. */
  readonly byClause: number[];
}

/** What the first read of a target shows. */
export interface ProbeResult {
  readonly tallies: readonly Tally[];
  /** One byte for each source row: 1 if it matches a target row. */
  readonly matched: Uint8Array;
}

interface TaskTallies {
  readonly tallies: readonly (readonly [partition: number, tally: Tally])[];
  readonly matched: Uint8Array;
}

interface Numbered extends InputPartition {
  readonly partitionNumber: number;
}

const PARTITION: Field = { name: '', type: { kind: 'int' }, nullable: false };

/** Counts what would change, in a job that reads only the columns which the rules test. */
export async function probe(
  operation: ChangeTarget,
  partitions: readonly RowLevelPartition[],
  rules: ChangeRules,
  runJob: JobRunner,
): Promise<ProbeResult> {
  const matched = new Uint8Array(rules.source?.rows.numRows ?? 0);
  const tallies = partitions.map(() => blankTally(rules));
  const unknown: Numbered[] = [];
  for (const [partitionNumber, partition] of partitions.entries()) {
    const { numRows, matchesWholly } = partition;
    if (rules.source || !matchesWholly || numRows === undefined)
      unknown.push({ ...partition, partitionNumber });
    else tallies[partitionNumber] = { numRows, byClause: [numRows] };
  }
  if (unknown.length === 0) return { tallies, matched };

  const deciding = decidingColumns(rules, 'target');
  // With no column at all, a reader of rows could not say how many there are.
  const tested = rules.schema.fields.filter(({ name }) => deciding.includes(name));
  const columns = { fields: tested.length > 0 ? tested : rules.schema.fields.slice(0, 1) };
  const mayFilter = !operation.replacePartitions || partitions.every(({ numRows }) => numRows !== undefined);
  const scan: Scan<Numbered> = {
    readSchema: () => columns,
    planInputPartitions: () => unknown,
    createReaderFactory: () => operation.createReaderFactory({ columns, mayFilter }),
  };
  const recipe = ownRecipe('rebuildNumberingStep', null);
  await runJob(deriveScan(scan, { fields: [...columns.fields, PARTITION] }, rebuildNumberingStep(), recipe), {
    createBatchWriterFactory: () => rebuildTallyingFactory(onlyDeciding(rules)),
    useCommitCoordinator: () => false,
    commit(messages: readonly TaskTallies[]): void {
      for (const message of messages) {
        for (const [partition, tally] of message.tallies) tallies[partition] = tally;
        for (let row = 0; row < matched.length; row++) matched[row] |= message.matched[row];
      }
    },
    abort: () => {},
  });
  return { tallies, matched };
}

/** Adds a last column that says which partition the rows are of. */
export function rebuildNumberingStep(): Step<Numbered> {
  return async function* (batches, { partitionNumber }) {
    for await (const batch of batches) {
      const values = new Int32Array(batch.numRows).fill(partitionNumber);
      const columns = [{ layout: 'int32', validity: null, values }] as const;
      yield beside(batch, { schema: { fields: [PARTITION] }, numRows: batch.numRows, columns });
    }
  };
}

/** Makes writers that count what would change, and store nothing. */
export function rebuildTallyingFactory(rules: ChangeRules): DataWriterFactory<TaskTallies> {
  const matcher = new RowMatcher(rules);
  return {
    createWriter: () => tallyingWriter(rules, matcher),
    recipe: () => ownRecipe('rebuildTallyingFactory', rules),
  };
}

function tallyingWriter(rules: ChangeRules, matcher: RowMatcher): DataWriter<TaskTallies> {
  const tallies = new Map<number, Tally>();
  const matched = new Uint8Array(rules.source?.rows.numRows ?? 0);
  return batchWriter({
    writeBatch(batch: ColumnBatch): void {
      const partition = Number(cellReader(PARTITION.type, batch.columns[batch.columns.length - 1])(0));
      const tally = tallies.get(partition) ?? blankTally(rules);
      tallies.set(partition, tally);
      tally.numRows += batch.numRows;
      const { matches, byClause } = matcher.judge(batch);
      for (const [position, { rows }] of byClause.entries()) tally.byClause[position] += rows.length;
      fillRows(matched, matches.partners, 1);
    },
    commit(): TaskTallies {
      matcher.markRepeats(matched);
      return { tallies: [...tallies], matched };
    },
    abort: () => {},
    close: () => {},
  });
}

function blankTally({ clauses }: ChangeRules): Tally {
  return { numRows: 0, byClause: clauses.map(() => 0) };
}

/** The rules without the new values, so that less travels to each worker. */
function onlyDeciding(rules: ChangeRules): ChangeRules {
  const { schema, clauses, source } = rules;
  return {
    schema,
    clauses: clauses.map((clause) => ({ ...clause, set: new Map() })),
    source: source && { on: source.on, rows: project(source.rows, decidingColumns(rules, 'source')) },
  };
}
