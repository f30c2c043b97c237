import type { RowLevelPartition } from '../../connector/delta.js';
import type { InputPartition, Scan } from '../../connector/read.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { DataWriter, DataWriterFactory, JobRunner } from '../../connector/write.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { rowsWhere } from '../../data/batches/select-rows.js';
import { matchRows } from '../../data/condition/match-rows.js';
import { deriveScan, type Step } from '../scans/derive-scan.js';
import { changeScan } from './change-scan.js';
import { batchWriter } from './delta-write.js';
import { rowsToInsert } from './inserted-rows.js';
import { withLatestRows } from './latest-rows.js';
import { repeatedKeys } from './repeated-keys.js';
import { fillRows } from './replace-rows.js';
import { beside, RowMatcher } from './row-matcher.js';
import {
  type ChangeRules,
  type ChangeTarget,
  decidingColumns,
  keysOf,
  project,
  takeSource,
  withoutValues,
} from './rules.js';
import type { ProbeResult, Tally } from './tally.js';
import { blankTally, PARTITION, Tallies } from './tally.js';

interface TaskTallies {
  readonly tallies: readonly (readonly [partition: number, tally: Tally])[];
  /** One byte for each source row: 1 if it matches a target row. */
  readonly matched: Uint8Array;
}

interface Numbered extends InputPartition {
  readonly partitionNumber: number;
}

/** Counts what would change, reading only the columns which the rules test. */
export async function probe(
  operation: ChangeTarget,
  partitions: readonly RowLevelPartition[],
  rules: ChangeRules,
  runJob: JobRunner,
): Promise<ProbeResult> {
  const tallies = partitions.map(() => blankTally(rules));
  const unknown: Numbered[] = [];
  for (const [partitionNumber, partition] of partitions.entries()) {
    const { numRows, matchesWholly } = partition;
    if (rules.source || !matchesWholly || numRows === undefined)
      unknown.push({ ...partition, partitionNumber });
    else tallies[partitionNumber] = { numRows, numMatched: 0, byClause: [numRows] };
  }
  const mayFilter = !operation.replacePartitions || partitions.every(({ numRows }) => numRows !== undefined);
  const scan = decidingScan(operation, unknown, rules, mayFilter);

  if (rules.source?.divided) {
    const { probeDivided } = await import('./divided/change-parts.js');
    return probeDivided(scan, tallies, rules, rules.source, rules.source.divided);
  }
  const source = rules.source && withLatestRows(rules.source);
  const matched = new Uint8Array(source?.rows.numRows ?? 0);
  if (unknown.length > 0) {
    const input = { rules: onlyDeciding({ ...rules, source }), numPartitions: partitions.length };
    await runJob(scan, {
      createBatchWriterFactory: () => rebuildTallyingFactory(input),
      useCommitCoordinator: () => false,
      commit(messages: readonly TaskTallies[]): void {
        for (const message of messages) {
          for (const [partition, tally] of message.tallies) tallies[partition] = tally;
          for (let row = 0; row < matched.length; row++) matched[row] |= message.matched[row];
        }
      },
      abort: () => {},
    });
  }
  const inserted =
    source?.insert &&
    rowsWhere(matchRows(source.insert, source.rows).map((wanted, row) => wanted & ~matched[row]));
  return {
    tallies,
    numInserted: inserted?.length ?? 0,
    repeated: inserted && !source.latest ? repeatedKeys(takeSource(keysOf(source), inserted)) : undefined,
    changesTo: (target, step) =>
      changeScan(
        target,
        { ...step, rules: { ...rules, source } },
        inserted && rowsToInsert(rules.schema, source, inserted),
      ),
  };
}

/** The columns that the rules test, and then the number of each row's partition. */
function decidingScan(
  operation: ChangeTarget,
  partitions: readonly Numbered[],
  rules: ChangeRules,
  mayFilter: boolean,
): Scan {
  const deciding = decidingColumns(rules, 'target');
  // With no column at all, a reader of rows could not say how many there are.
  const tested = rules.schema.fields.filter(({ name }) => deciding.includes(name));
  const columns = { fields: tested.length > 0 ? tested : rules.schema.fields.slice(0, 1) };
  const scan: Scan<Numbered> = {
    readSchema: () => columns,
    planInputPartitions: () => partitions,
    createReaderFactory: () => operation.createReaderFactory({ columns, mayFilter }),
  };
  const recipe = ownRecipe('rebuildNumberingStep', null);
  return deriveScan(scan, { fields: [...columns.fields, PARTITION] }, rebuildNumberingStep(), recipe);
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
export function rebuildTallyingFactory(input: {
  rules: ChangeRules;
  numPartitions: number;
}): DataWriterFactory<TaskTallies> {
  const { rules, numPartitions } = input;
  const matcher = new RowMatcher(rules);
  return {
    createWriter: () => tallyingWriter(rules, matcher, new Tallies(rules, numPartitions)),
    recipe: () => ownRecipe('rebuildTallyingFactory', input),
  };
}

function tallyingWriter(rules: ChangeRules, matcher: RowMatcher, tallies: Tallies): DataWriter<TaskTallies> {
  const matched = new Uint8Array(rules.source?.rows.numRows ?? 0);
  return batchWriter({
    writeBatch(batch: ColumnBatch): void {
      const actions = matcher.judge(batch);
      tallies.add(batch, actions);
      fillRows(matched, actions.matches.partners, 1);
    },
    commit(): TaskTallies {
      matcher.markRepeats(matched);
      return { tallies: tallies.finish(), matched };
    },
    abort: () => {},
    close: () => {},
  });
}

/** The rules without the new values, so that less travels to each worker. */
function onlyDeciding(rules: ChangeRules): ChangeRules {
  const { source } = rules;
  return {
    ...withoutValues(rules),
    source: source && {
      on: source.on,
      rowNumbers: source.rowNumbers,
      rows: project(source.rows, decidingColumns(rules, 'source')),
    },
  };
}
