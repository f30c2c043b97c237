import { type DataType, isScalar, itemType, quoteName } from '../data/schema/types.js';
import type { TableLayout } from '../table-formats/table-layout.js';

/** Warns of what other tools could not read. Only the change that introduces the problem warns. */
export function newReaderWarnings(before: TableLayout | undefined, after: TableLayout): string[] {
  const known = before ? otherReaderWarnings(before) : [];
  return otherReaderWarnings(after).filter((warning) => !known.includes(warning));
}

/** What would keep a common tool from reading a table with this layout. */
function otherReaderWarnings({ format, partitioning, schema: { fields } }: TableLayout): string[] {
  const warnings: string[] = [];
  const hidden = partitioning.levels.find(({ name }) => name.startsWith('_'));
  if (hidden) {
    warnings.push(
      `pandas and pyarrow pass over directories such as ${hidden.name}=…, which start with _, and will find no rows. ` +
        "Partition by a column with another name, or give them the option ignore_prefixes=['.', '_lakesink', '_temporary', '_SUCCESS'].",
    );
  }
  const inPath = partitioning.levels.filter(({ kind }) => kind === 'identity').map(({ name }) => name);
  const instants = fields.filter(({ name, type }) => holdsInstants(type) && !inPath.includes(name));
  if (format === 'orc' && instants.length > 0) {
    warnings.push(
      `Spark cannot read ORC files that hold a timestamp, as these do in ${instants.map(({ name }) => quoteName(name)).join(', ')}. ` +
        'For Spark, declare it as timestamp_ntz, or use Parquet.',
    );
  }
  return warnings;
}

function holdsInstants(type: DataType): boolean {
  if (isScalar(type)) return type.kind === 'timestamp';
  return type.kind === 'struct'
    ? type.fields.some((field) => holdsInstants(field.type))
    : holdsInstants(itemType(type));
}
