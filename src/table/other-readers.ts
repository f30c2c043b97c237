import { type DataType, isScalar, itemType, quoteName, type Schema } from '../data/schema/types.js';
import type { TableLayout } from '../table-formats/table-layout.js';

/** What would keep a common tool from reading a table with this layout and these columns. */
export function otherReaderWarnings({ format, partitioning }: TableLayout, { fields }: Schema): string[] {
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
