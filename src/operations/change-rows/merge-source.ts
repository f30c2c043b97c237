import type { Table } from '../../connector/table.js';
import { byteSize, type ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { compactDictionaries } from '../../data/batches/compact-dictionaries.js';
import { concatBatches } from '../../data/batches/concat.js';
import { conformer } from '../../data/batches/conform.js';
import { foldName, indexOfField, quoteName, type Schema } from '../../data/schema/types.js';
import { suggest } from '../../data/suggest.js';
import { bestEffort, LakesinkError } from '../../errors.js';
import { DEFAULT_MAX_ATTEMPTS, type JobOptions } from '../../execution/run-job.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import type { Source } from '../../sources/source.js';
import { ownDirectory } from '../target.js';
import type { BoundChange } from './run-change.js';

/** The offsets of a column's strings are 32 bits wide, and the source is held as one batch. */
const MAX_SOURCE_BYTES = 2 ** 31 - 1;

/** The columns that a merge needs of its source, or lets it have beside the table's. */
export interface SourceNeeds {
  readonly on: readonly string[];
  readonly mayHave: (name: string) => boolean;
}

export type SourceJob = JobOptions & { readonly dryRun?: boolean };

/** All rows of a merge's source, with just the columns that it has, spelled and typed as the table's are. */
export async function readMergeSource(
  source: Source,
  table: Table,
  needs: SourceNeeds,
  { signal, maxAttempts = DEFAULT_MAX_ATTEMPTS, dryRun }: SourceJob,
): Promise<{ rows: ColumnBatch; input: BoundChange['input'] }> {
  const guide = { schema: table.schema(), byPosition: false, partial: true };
  const destination = ownDirectory(table);
  const scan = await source.plan({
    guide,
    destination,
    thorough: true,
    workers: 1,
    maxAttempts,
    signal,
    dryRun,
  });
  try {
    const given = scan.readSchema();
    const schema = sourceSchema(given, table, needs);
    const conform = conformer(given, schema, {
      heading: `The rows do not fit the table ${table.name()}`,
      extraAdvice: 'Leave it out, or first add it to the table with an append and mergeSchema.',
    });
    const reader = new PartitionBatches(
      scan.createReaderFactory(),
      await scan.planInputPartitions(),
      given,
      signal,
    );
    const batches: ColumnBatch[] = [];
    let [row, bytes] = [1, 0];
    for await (const batch of reader) {
      const kept = compactDictionaries(conform(batch, { row }));
      row += kept.numRows;
      bytes += byteSize(kept);
      if (bytes > MAX_SOURCE_BYTES) {
        const message =
          "A merge holds its source's rows in memory, and these take over 2 GB. Merge them in parts.";
        throw new LakesinkError('LIMIT_EXCEEDED', message);
      }
      batches.push(kept);
    }
    const rows = batches.length > 0 ? concatBatches(batches) : new BatchBuilder(schema).finish();
    return { rows, input: { scan, metrics: reader.metrics() } };
  } finally {
    const closing = bestEffort(() => scan.close?.());
    if (!signal?.aborted) await closing;
  }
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
