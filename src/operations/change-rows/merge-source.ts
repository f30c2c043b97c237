import type { Table } from '../../connector/table.js';
import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { compactDictionaries } from '../../data/batches/compact-dictionaries.js';
import { concatBatches } from '../../data/batches/concat.js';
import { type Conform, conformer } from '../../data/batches/conform.js';
import type { Condition } from '../../data/condition/condition.js';
import { foldName, indexOfField, quoteName, type Schema } from '../../data/schema/types.js';
import { suggest } from '../../data/suggest.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import type { MergeSource } from '../../execution/row-level/rules.js';
import { heldSize, project } from '../../execution/row-level/rules.js';
import { DEFAULT_MAX_ATTEMPTS } from '../../execution/run-job.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import type { Source } from '../../sources/source.js';
import { ownDirectory } from '../target.js';
import type { ChangeJob } from './change-scratch.js';
import { KeySummary } from './key-condition.js';
import type { BoundChange } from './run-change.js';

/** Keeps a held source's columns well under the 2 GB that one can hold, whatever the budget. */
const MOST_HELD_BYTES = 768 << 20;

/** The columns that a merge needs of its source, or lets it have beside the table's. */
export interface SourceNeeds {
  readonly on: readonly string[];
  readonly mayHave: (name: string) => boolean;
}

export type SourceJob = ChangeJob & { readonly dryRun?: boolean };

/** A merge's source once it has been read. */
export interface ReadSource extends Pick<MergeSource, 'rows' | 'divided'> {
  /** How many rows it has, whether they are held or divided. */
  readonly numRows: number;
  /** A condition that every table row meets which a source row matches. */
  readonly keys: Condition;
  readonly input: BoundChange['input'];
}

/** All rows of a merge's source, with just the columns that it has, spelled and typed as the table's are. */
export async function readMergeSource(
  source: Source,
  table: Table,
  needs: SourceNeeds,
  job: SourceJob,
): Promise<ReadSource> {
  const { signal, maxAttempts = DEFAULT_MAX_ATTEMPTS, dryRun } = job;
  const guide = { schema: table.schema(), byPosition: false, partial: true };
  const destination = ownDirectory(table);
  function conformanceOf(given: Schema): { schema: Schema; conform: Conform } {
    const schema = sourceSchema(given, table, needs);
    const conform = conformer(given, schema, {
      heading: `The rows do not fit the table ${table.name()}`,
      extraAdvice: 'Leave it out, or first add it to the table with an append and mergeSchema.',
    });
    return { schema, conform };
  }
  const scan = await source.plan({
    guide,
    destination,
    thorough: true,
    workers: 1,
    maxAttempts,
    signal,
    dryRun,
    rehearsal: { run: async (rows) => conformanceOf(rows.readSchema()) },
  });
  try {
    const given = scan.readSchema();
    const { schema, conform } = conformanceOf(given);
    const reader = new PartitionBatches(
      scan.createReaderFactory(),
      await scan.planInputPartitions(),
      given,
      signal,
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
  } finally {
    const closing = bestEffort(() => scan.close?.());
    if (!signal?.aborted) await closing;
  }
}

/** Holds the rows in memory if they fit, and else divides them by key. */
async function holdOrDivide(
  batches: AsyncGenerator<ColumnBatch>,
  schema: Schema,
  on: readonly string[],
  { executor, signal, borrowScratch }: SourceJob,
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
function sourceSchema(given: Schema, table: Table, { on, mayHave }: SourceNeeds): Schema {
  const missing = on.find((name) => indexOfField(given.fields, name) < 0);
  if (missing !== undefined) {
    const hint = suggest(
      missing,
      given.fields.map(({ name }) => quoteName(name)),
    );
    const message = `The source has no column ${quoteName(missing)} to match rows on. ${hint}`;
    throw new LakesinkError('SCHEMA_MISMATCH', message, { place: { column: missing } });
  }
  const inTable = new Map(table.schema().fields.map((field) => [foldName(field.name), field]));
  const fields = given.fields.flatMap(
    (field) => inTable.get(foldName(field.name)) ?? (mayHave(field.name) ? field : []),
  );
  return { fields: fields.map((field) => ({ ...field, nullable: true })) };
}
