import type { ColumnBatch } from '../../../data/batches/batch.js';
import { conformer } from '../../../data/batches/conform.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import type { StoredRead } from '../../file-format.js';
import { findColumns, readGroup, schemaOf } from './file-reader.js';
import { readFooter, type Source } from './footer.js';
import { groupStatistics } from './group-statistics.js';

export async function* readStored(file: ReadableFile, request: StoredRead): AsyncGenerator<ColumnBatch> {
  const { name, schema, mayMatch } = request;
  const source: Source = { file, name, damaged: 'TABLE_DAMAGED' };
  const footer = await readFooter(source);
  const columns = findColumns(source, footer, request.columns);
  const conform = conformer(schemaOf(columns), request.columns, {
    heading: `${name} does not match its table`,
  });
  const described = mayMatch ? findColumns(source, footer, schema) : [];
  let row = 1;
  for (const group of footer.groups) {
    if (mayMatch && !mayMatch(groupStatistics(footer, group, schema, described))) {
      row += group.numRows;
      continue;
    }
    for await (const batch of readGroup(source, group, columns)) {
      yield conform(batch, { file: name, row });
      row += batch.numRows;
    }
  }
}
