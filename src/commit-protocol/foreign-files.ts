import { posix } from 'node:path';
import { LakesinkError } from '../errors.js';
import { listIfPresent } from '../storage/directories.js';
import { sideBySide } from '../storage/side-by-side.js';
import { explainFailure } from '../storage/system-error.js';
import { hasVersion } from './log.js';
import { directoryOf, isHidden, type TableDirectory } from './table-directory.js';

const EXTENSION = /\.([a-z0-9]+?)(?:\.(?:gz|gzip|zst|zstd|bz2|snappy|lz4|deflate))?$/i;
const FORMATS = new Map([
  ['parquet', 'parquet'],
  ['parq', 'parquet'],
  ['orc', 'orc'],
  ['csv', 'csv'],
  ['tsv', 'csv'],
  ['json', 'json'],
  ['jsonl', 'json'],
  ['ndjson', 'json'],
]);
const IN_PARTITION = /^([^/=]+=[^/]*\/)*[^/]+$/;
const DOCUMENTATION = /^(readme|licen[cs]e|notice)(\.(md|txt|rst))?$/i;
/** Table formats whose directory also holds files that are no longer, or not yet, part of the table. */
const OTHER_LOGS = ['_delta_log', '.hoodie', '_spark_metadata'];
const isLog = (name: string): boolean => name === '_lakesink' || OTHER_LOGS.includes(name);

/** A Hive-style directory that another tool wrote. */
export interface ForeignTable {
  /** `parquet`, `orc`, `csv` or `json`, going by the files' extensions. */
  readonly format: string;
  /** The data files, relative to the table, sorted. */
  readonly paths: readonly string[];
}

/**
 * What a directory without a log holds. Gives undefined if it is missing or has no visible file, or if
 * it has a log after all. Throws `NOT_A_TABLE` for anything but one format's files, partitioned alike.
 */
export function surveyDirectory(table: TableDirectory): Promise<ForeignTable | undefined> {
  return explainFailure(`read ${table.path}`, async () => {
    const status = await table.fileSystem.stat(table.path);
    if (!status) return undefined;
    if (status.kind !== 'directory') throw notATable(table, 'it is a file, and a table is a directory');
    const paths: string[] = [];
    let fault: string | undefined;
    // Stops at the first stray file, so that a slip such as `--to ~` does not walk the whole of it.
    for await (const path of visibleFiles(table, () => true)) {
      if (DOCUMENTATION.test(path)) continue;
      fault = misfit(path, paths[0] ?? path);
      if (fault) break;
      paths.push(path);
    }
    // The log is looked for last: the files may be those of a rival that has just created the table.
    if ((paths.length === 0 && !fault) || (await hasVersion(table, 1))) return undefined;
    if (fault) throw notATable(table, fault);
    for (const name of OTHER_LOGS) {
      if (await table.fileSystem.stat(table.resolve(name)))
        throw notATable(table, `another tool keeps it, in ${name}`);
    }
    return { format: formatOf(paths[0]), paths: paths.sort() };
  });
}

/** The data files of these formats that lie in the table's root or its partitions, sorted. */
export async function listDataFiles(table: TableDirectory, formats: readonly string[]): Promise<string[]> {
  const paths: string[] = [];
  for await (const path of visibleFiles(table, (name) => name.includes('='))) {
    if (formats.includes(formatOf(path))) paths.push(path);
  }
  return paths.sort();
}

/** The error for a directory that lakesink must not write into. */
export function notATable(table: TableDirectory, reason: string): LakesinkError {
  return new LakesinkError(
    'NOT_A_TABLE',
    `${table.path} is not a table that lakesink may change: ${reason}. Nothing was touched; choose another directory.`,
  );
}

/** Also gives the log of any table that lies inside this one. */
async function* visibleFiles(
  table: TableDirectory,
  enters: (name: string) => boolean,
): AsyncGenerator<string> {
  for (let level = ['']; level.length > 0; ) {
    const listings = await sideBySide(level, async (prefix) => {
      const entries = await listIfPresent(table.fileSystem, table.resolve(prefix));
      return entries
        .filter(({ name }) => !isHidden(name) || (prefix !== '' && isLog(name)))
        .map((entry) => ({ ...entry, path: prefix + entry.name }));
    });
    level = [];
    for (const { name, kind, path } of listings.flat()) {
      if (kind !== 'directory' || isLog(name)) yield path;
      else if (enters(name)) level.push(`${path}/`);
    }
  }
}

function misfit(path: string, first: string): string | undefined {
  if (isLog(posix.basename(path))) return `it holds ${directoryOf(path)}, which is a table of its own`;
  if (!FORMATS.has(formatOf(path))) return `it holds ${path}, which is not a data file`;
  if (!IN_PARTITION.test(path)) return `it holds ${directoryOf(path)}, which is not named as a partition`;
  if (formatOf(path) !== formatOf(first)) return `${first} and ${path} are of different formats`;
  return columnsOf(path) === columnsOf(first)
    ? undefined
    : `${first} and ${path} are partitioned differently`;
}

function formatOf(path: string): string {
  const extension = EXTENSION.exec(path)?.[1].toLowerCase() ?? '';
  return FORMATS.get(extension) ?? extension;
}

function columnsOf(path: string): string {
  return directoryOf(path).replace(/=[^/]*/g, '');
}
