import { posix } from 'node:path';
import { type DataFile, type Totals, totalsOf } from '../../commit-protocol/table-state.js';
import type { Snapshot, TableFormat, TableLog } from '../../table-formats/table-log.js';

/** One version of a table, as `info` gives it. */
export interface TableDescription extends Totals {
  readonly path: string;
  readonly version: number;
  /** In ISO 8601. */
  readonly committedAt: string;
  /** How the table keeps track of its files. */
  readonly tableFormat: TableFormat;
  /** The format of its files. */
  readonly format: string;
  /** As DDL. */
  readonly schema: string;
  /** Such as `origin` or `days(ts)`. */
  readonly partitioning: readonly string[];
  /** The format's options, which every write uses. */
  readonly options: Readonly<Record<string, string>>;
  readonly properties: Readonly<Record<string, string>>;
  readonly numParts: number;
  /** In bytes; all 0 with no files. */
  readonly fileSizes: { readonly min: number; readonly median: number; readonly max: number };
  /** In order of their directories. A flat table has none. */
  readonly partitions: readonly (Totals & { readonly directory: string })[];
}

export function describeTable(
  { path, tableFormat }: TableLog,
  { version, committedAtMs, metadata, files }: Snapshot,
): TableDescription {
  const { format, schema, partitioning, options, properties } = metadata;
  const byDirectory = new Map<string, DataFile[]>();
  for (const file of files) {
    const directory = posix.dirname(file.path);
    if (directory !== '.' && !byDirectory.get(directory)?.push(file)) byDirectory.set(directory, [file]);
  }
  const sizes = files.map((file) => file.size).sort((a, b) => a - b);
  return {
    path,
    version,
    committedAt: new Date(committedAtMs).toISOString(),
    tableFormat,
    format,
    schema,
    partitioning,
    options,
    properties,
    ...totalsOf(files),
    numParts: byDirectory.size,
    fileSizes: { min: sizes[0] ?? 0, median: sizes[sizes.length >> 1] ?? 0, max: sizes.at(-1) ?? 0 },
    partitions: [...byDirectory]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([directory, own]) => ({ directory, ...totalsOf(own) })),
  };
}
