import type { Scan } from '../../connector/read.js';
import type { Table } from '../../connector/table.js';
import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { compactDictionaries } from '../../data/batches/compact-dictionaries.js';
import { concatBatches } from '../../data/batches/concat.js';
import { type Conform, conformer } from '../../data/batches/conform.js';
import type { Condition } from '../../data/condition/condition.js';
import { MERGE_ADVICE } from '../../data/schema/type-advice.js';
import { foldName, indexOfField, quoteName, type Schema } from '../../data/schema/types.js';
import { suggest } from '../../data/suggest.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import type { MergeSource } from '../../execution/row-level/rules.js';
import { heldSize, project } from '../../execution/row-level/rules.js';
import { DEFAULT_MAX_ATTEMPTS } from '../../execution/run-job.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import type { PlanRequest, Source } from '../../sources/source.js';
import { ownDirectory } from '../target.js';
import { guideOf } from '../write/growth.js';
import type { WriteRun } from '../write/write-plan.js';
import type { ChangeJob } from './change-scratch.js';
import { KeySummary } from './key-condition.js';
import type { BoundChange } from './run-change.js';

/** Keeps a held source's columns well under the 2 GB that one can hold, whatever the budget. */
const MOST_HELD_BYTES = 768 << 20;

/** The columns that a merge needs of its source, or lets it have beside the table's. */
export interface SourceNeeds {
  /** The columns that the table has once the merge is done. */
  readonly schema: Schema;
  readonly on: readonly string[];
  readonly mayHave: (name: string) => boolean;
}

/** A merge's source once it has been read. */
export interface ReadSource extends Pick<MergeSource, 'rows' | 'divided'> {
  /** How many rows it has, whether they are held or divided. */
  readonly numRows: number;
  /** A condition that every table row meets which a source row matches. */
  readonly keys: Condition;
  readonly input: BoundChange['input'];
}

/** Plans a merge's source, and closes it after `use`. There is no table yet for the first load of an upsert. */
export async function withSourceScan<T>(
  source: Source,
  table: Table | undefined,
  { guide, rehearsal }: Pick<PlanRequest, 'guide' | 'rehearsal'>,
  { job, dryRun }: Pick<WriteRun, 'job' | 'dryRun'>,
  use: (scan: Scan) => Promise<T>,
): Promise<T> {
  const { signal, maxAttempts = DEFAULT_MAX_ATTEMPTS } = job;
  const destination = ownDirectory(table);
  const scan = await source.plan({
    guide,
    destination,
    thorough: true,
    workers: 1,
    maxAttempts,
    signal,
    dryRun,
    rehearsal,
  });
  try {
    return await use(scan);
  } finally {
    const closing = bestEffort(() => scan.close?.());
    if (!signal?.aborted) await closing;
  }
}

/** All rows of a merge's source, with just the columns that it has, spelled and typed as the table's are. */
export async function readMergeSource(
  scan: Scan,
  table: Table,
  needs: SourceNeeds,
  job: ChangeJob,
): Promise<ReadSource> {
  const given = scan.readSchema();
  const { schema, conform } = conformanceOf(given, table, needs);
  const reader = new PartitionBatches(
    scan.createReaderFactory(),
    await scan.planInputPartitions(),
    given,
    job.signal,
  );
  const { on } = needs;
  const keys = new KeySummary(project(noRows(schema), on).schema);
  let numRows = 0;
  async function* conformed(): AsyncGenerator<ColumnBatch> {
    for await (const batch of reader) {
      const kept = compactDictionaries(conform(batch, { row: numRows + 1 }));
      numRows += kept.numRows;
      keys.add(project(kept, on));
      yield kept;
    }
  }
  const kept = await holdOrDivide(conformed(), schema, on, job);
  return { ...kept, numRows, keys: keys.condition(), input: { scan, metrics: reader.metrics() } };
}

/** How rows with these columns take on the table's types. It refuses columns that do not fit. */
export function conformanceOf(
  given: Schema,
  table: Table,
  needs: SourceNeeds,
): { schema: Schema; conform: Conform } {
  const schema = sourceSchema(given, needs);
  const conform = conformer(given, schema, {
    heading: `The rows do not fit the table ${table.name()}`,
    extraAdvice: MERGE_ADVICE,
    guide: guideOf(table, undefined),
  });
  return { schema, conform };
}

/** Holds the rows in memory if they fit, and else divides them by key. */
async function holdOrDivide(
  batches: AsyncGenerator<ColumnBatch>,
  schema: Schema,
  on: readonly string[],
  { executor, signal, borrowScratch }: ChangeJob,
): Promise<Pick<MergeSource, 'rows' | 'divided'>> {
  // The rows are there twice while they are joined, and once more for each worker.
  let room = Math.min(MOST_HELD_BYTES, executor.memoryPerTask(1) / (2 + executor.workers));
  const held: ColumnBatch[] = [];
  while (room >= 0) {
    const next = await batches.next();
    if (next.done) return { rows: held.length > 0 ? concatBatches(held) : noRows(schema) };
    if (next.value.numRows === 0) continue;
    held.push(next.value);
    room -= heldSize(byteSize(next.value), next.value.numRows);
  }
  async function* all(): AsyncGenerator<ColumnBatch> {
    for (let batch = held.shift(); batch; batch = held.shift()) yield batch;
    yield* batches;
  }
  try {
    const { divideSource } = await import('../../execution/row-level/divided/divide-source.js');
    const memory = executor.memoryPerTask(executor.workers);
    const divided = await divideSource(all(), { ...(await borrowScratch()), schema, on, memory, signal });
    return { rows: noRows(schema), divided };
  } finally {
    await batches.return(undefined);
  }
}

function noRows(schema: Schema): ColumnBatch {
  return new BatchBuilder(schema).finish();
}

/** A null is refused only where it would be stored, so every column may hold one here. */
function sourceSchema(given: Schema, { schema, on, mayHave }: SourceNeeds): Schema {
  const missing = on.find((name) => indexOfField(given.fields, name) < 0);
  if (missing !== undefined) {
    const hint = suggest(
      missing,
      given.fields.map(({ name }) => quoteName(name)),
    );
    const message = `The source has no column ${quoteName(missing)} to match rows on. ${hint}`;
    throw new LakesinkError('SCHEMA_MISMATCH', message, { place: { column: missing } });
  }
  const inTable = new Map(schema.fields.map((field) => [foldName(field.name), field]));
  const fields = given.fields.flatMap(
    (field) => inTable.get(foldName(field.name)) ?? (mayHave(field.name) ? field : []),
  );
  return { fields: fields.map((field) => ({ ...field, nullable: true })) };
}
