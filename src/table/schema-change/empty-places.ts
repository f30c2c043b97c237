import type { DataFile } from '../../commit-protocol/table-state.js';
import type { Column } from '../../data/batches/batch.js';
import { type DataType, indexOfField, itemType } from '../../data/schema/types.js';
import { PartitionBatches } from '../../execution/scans/partition-batches.js';
import { isList } from '../../table-formats/schema-change.js';
import { fileStatistics } from '../../table-formats/table-layout.js';
import { scanFiles } from '../file-scan.js';
import type { LoadedTable } from '../file-write-builder.js';

/**
 * Whether a table has no value but null at a path. The path begins with a column's name, and goes on by the names of
 * a struct's fields, by `element` into an array, and by `key` or `value` into a map. So `['tags', 'element']` holds
 * only nulls if every array is empty. Statistics settle most columns, and otherwise reading stops at the first value.
 */
export async function holdsOnlyNulls(
  table: LoadedTable,
  [name, ...steps]: readonly string[],
  signal?: AbortSignal,
): Promise<boolean> {
  const { log, layout } = table;
  const field = layout.schema.fields[indexOfField(layout.schema.fields, name)];
  if (!field) return true;
  const unsettled: DataFile[] = [];
  for (const file of await table.files()) {
    const { numRows, columns } = fileStatistics(layout, file);
    const nullCount = columns.get(field.name)?.nullCount;
    if (nullCount === numRows) continue;
    if (nullCount !== undefined && steps.length === 0) return false;
    unsettled.push(file);
  }
  const partitions = unsettled.map((file) => ({ files: [file], sizeInBytes: file.size }));
  const columns = { fields: [field] };
  const factory = scanFiles(log, partitions, { layout, columns }).createReaderFactory();
  for await (const batch of new PartitionBatches(factory, partitions, columns, signal))
    if (hasValue(field.type, batch.columns[0], steps, 0, batch.numRows)) return false;
  return true;
}

/** Looks at the rows from `from` up to `to`. */
function hasValue(
  type: DataType,
  column: Column,
  steps: readonly string[],
  from: number,
  to: number,
): boolean {
  if (steps.length === 0) return from < to && (column.validity?.subarray(from, to).includes(1) ?? true);
  if (isList(type) && column.layout === 'list') {
    const rest = type.kind === 'array' ? steps.slice(1) : steps;
    return hasValue(itemType(type), column.items, rest, column.offsets[from], column.offsets[to]);
  }
  if (type.kind !== 'struct' || column.layout !== 'struct') return false;
  const index = indexOfField(type.fields, steps[0]);
  return index >= 0 && hasValue(type.fields[index].type, column.children[index], steps.slice(1), from, to);
}
