import type { ColumnBatch } from '../../../data/batches/batch.js';
import { conformer } from '../../../data/batches/conform.js';
import { type DataType, foldName, type Schema, sameType } from '../../../data/schema/types.js';
import type { ColumnStatistics, Statistics } from '../../../data/statistics/statistics.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import type { StoredRead } from '../../file-format.js';
import { toColumnStatistics } from '../bounds.js';
import { Metadata, type StripeInformation, StripeStatistics } from '../messages.js';
import { explain, type OrcFile, openOrc, readMessage } from './orc-file.js';
import { readStripe } from './read-stripe.js';
import { columnsByName, schemaOf, selectColumns } from './select-columns.js';

export async function* readStored(source: ReadableFile, request: StoredRead): AsyncGenerator<ColumnBatch> {
  const { name, schema, columns, mayMatch } = request;
  const file = await openOrc(source, { name, broken: 'TABLE_DAMAGED' });
  const selected = selectColumns(file, columns);
  const conform = conformer(schemaOf(selected), columns, { heading: `${name} does not match its table` });
  const stripes = mayMatch ? await matchingStripes(source, file, schema, mayMatch) : file.stripes;
  for (const stripe of stripes) {
    for await (const batch of readStripe(source, file, stripe, selected))
      yield conform(batch, { file: name });
  }
}

async function matchingStripes(
  source: ReadableFile,
  file: OrcFile,
  schema: Schema,
  mayMatch: (statistics: Statistics) => boolean,
): Promise<readonly StripeInformation[]> {
  const statistics = await stripeStatistics(source, file, schema).catch((error: unknown) => {
    throw explain(error, file.origin);
  });
  return statistics ? file.stripes.filter((_, index) => mayMatch(statistics[index])) : file.stripes;
}

async function stripeStatistics(
  source: ReadableFile,
  file: OrcFile,
  { fields }: Schema,
): Promise<Statistics[] | undefined> {
  if (!file.soundStatistics) return undefined;
  const { position, length } = file.metadata;
  const encoded = Metadata.decode(await readMessage(source, file, position, length)).stripes ?? [];
  if (encoded.length !== file.stripes.length) return undefined;
  const byName = columnsByName(file);
  return file.stripes.map(({ numberOfRows: numRows }, index) => {
    const recorded = StripeStatistics.decode(encoded[index]).columns ?? [];
    const columns = fields.map(({ name, type }): [string, ColumnStatistics] => {
      const [column, twin] = byName.get(foldName(name)) ?? [];
      if (!column) return [name, { nullCount: numRows }];
      const { node } = column;
      if (!node || twin || !recorded[node.id]) return [name, {}];
      const known = toColumnStatistics(recorded[node.id], node.type, numRows);
      return [
        name,
        sameType(node.type, type) && hasSoundBounds(file, type) ? known : { nullCount: known.nullCount },
      ];
    });
    return { numRows, columns: new Map(columns) };
  });
}

/** Other writers' bounds of these types depend on their version, zone and calendar. */
function hasSoundBounds(file: OrcFile, { kind }: DataType): boolean {
  if (kind === 'date') return !file.hybridCalendar;
  return file.writtenByUs || (kind !== 'timestamp' && kind !== 'timestamp_ntz' && kind !== 'decimal');
}
