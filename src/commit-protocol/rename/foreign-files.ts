import { posix } from 'node:path';
import { LakesinkError } from '../../errors.js';
import { listIfPresent } from '../../storage/directories.js';
import { widthFor } from '../../storage/objects/object-storage.js';
import { join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import type { Storage } from '../../storage/storage.js';
import { explainFailure, systemCode } from '../../storage/system-error.js';
import { hasVersion } from '../records/log.js';
import type { TablePlace } from '../table-directory.js';
import { isHidden } from '../table-directory.js';
import { directoryOf, type TablePath } from '../table-state.js';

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
/** How Hive and Trino begin the names of their files, which have no extension: `000000_0`. */
export const HIVE_FILE = /^\d+_\d+[^.]*$/;
const MARKS = [
  ['parquet', /^PAR1[^ -~]/],
  ['orc', /^ORC.*[^\s -~\x80-\xff]/s],
] as const;
const MARK_BYTES = 44;
const IN_PARTITION = /^([^/=]+=[^/]*\/)*[^/]+$/;
export const DOCUMENTATION = /^(readme|licen[cs]e|notice)(\.(md|txt|rst))?$/i;
/** Table formats whose directory also holds files that are no longer, or not yet, part of the table. */
const OTHER_LOGS = ['_delta_log', '.hoodie', '_spark_metadata'];
/** The empty file by which a pin's directory is known. */
export const PIN_MARKER = '_PINNED';
export const isLog = (name: string): boolean => name === '_lakesink' || OTHER_LOGS.includes(name);

/** A Hive-style directory that another tool wrote. */
export interface ForeignTable {
  /** `parquet`, `orc`, `csv` or `json`, going by the files' extensions, or by the first bytes of those that have none. */
  readonly format: string;
  /** The data files, relative to the table, sorted. */
  readonly paths: readonly string[];
  /** Files of the same format that a leading underscore hides, from Spark and from lakesink. */
  readonly hidden: readonly string[];
}

interface Listed {
  readonly path: string;
  readonly format: string;
}

/**
 * What a directory without a log holds. Gives undefined if it is missing or has no visible file, or if
 * it has a log after all. Throws `NOT_A_TABLE` for anything but one format's files, partitioned alike.
 */
export function surveyDirectory(table: TablePlace): Promise<ForeignTable | undefined> {
  return explainFailure(`read ${table.path}`, async () => {
    const status = await table.storage.stat(table.path);
    if (!status) return undefined;
    if (status.kind !== 'directory') throw notATable(table, 'it is a file, and a table is a directory');
    const files: Listed[] = [];
    const hidden: string[] = [];
    let fault: string | undefined;
    // Stops at the first stray file, so that a slip such as `--to ~` does not walk the whole of it.
    for await (const path of visibleFiles(table.storage, table.path, () => true, hidden)) {
      if (DOCUMENTATION.test(path)) continue;
      const file = { path, format: await formatOf(table, path) };
      fault = misfit(file, files[0] ?? file);
      if (fault) break;
      files.push(file);
    }
    // The log is looked for last: the files may be those of a rival that has just created the table.
    if ((files.length === 0 && !fault) || (await hasVersion(table, 1))) return undefined;
    if (fault) throw notATable(table, fault);
    if (await table.storage.stat(table.resolve(PIN_MARKER)))
      throw notATable(table, 'it is a pin, which never changes');
    for (const name of OTHER_LOGS) {
      if (await table.storage.stat(table.resolve(name)))
        throw notATable(table, `another tool keeps it, in ${name}`);
    }
    const [{ format }] = files;
    return {
      format,
      paths: files.map(({ path }) => path).sort(),
      hidden: hidden.filter((path) => formatOfName(path) === format).sort(),
    };
  });
}

/** The data files of these formats that lie in the table's root or its partitions, sorted. */
export async function listDataFiles(table: TablePlace, formats: readonly string[]): Promise<string[]> {
  const paths: string[] = [];
  for await (const path of visibleFiles(table.storage, table.path, (name) => name.includes('='))) {
    if (formats.includes(await formatOf(table, path))) paths.push(path);
  }
  return paths.sort();
}

/** A new table must not be mixed with files that are there already. */
export async function checkVacant(table: TablePlace): Promise<void> {
  if ((await hasVersion(table, 1)) || !(await surveyDirectory(table))) return;
  throw notATable(table, "it holds another tool's data files, which have not been adopted");
}

/** The error for a directory that lakesink must not write into. */
export function notATable(table: TablePath, reason: string): LakesinkError {
  return new LakesinkError(
    'NOT_A_TABLE',
    `${table.path} is not a table that lakesink may change: ${reason}. Nothing was touched; choose another directory.`,
  );
}

/** Also gives the log of any table that lies inside this one. Files that start with `_` are added to `hidden`. */
export async function* visibleFiles(
  storage: Pick<Storage, 'list'>,
  root: string,
  enters: (name: string) => boolean = () => true,
  hidden: string[] = [],
): AsyncGenerator<string> {
  for (let level = ['']; level.length > 0; ) {
    const listings = await sideBySide(
      level,
      async (prefix) => {
        const entries = await listIfPresent(storage, join(root, prefix));
        for (const { name, kind } of entries) {
          if (kind !== 'directory' && name.startsWith('_') && isHidden(name)) hidden.push(prefix + name);
        }
        return entries
          .filter(({ name }) => !isHidden(name) || (prefix !== '' && isLog(name)))
          .map((entry) => ({ ...entry, path: prefix + entry.name }));
      },
      widthFor(root),
    );
    level = [];
    for (const { name, kind, path } of listings.flat()) {
      if (kind !== 'directory' || isLog(name)) yield path;
      else if (enters(name)) level.push(`${path}/`);
    }
  }
}

function misfit({ path, format }: Listed, { path: first, format: firstFormat }: Listed): string | undefined {
  if (isLog(posix.basename(path))) return `it holds ${directoryOf(path)}, which is a table of its own`;
  if (!FORMATS.has(format)) return `it holds ${path}, which is not a data file`;
  if (!IN_PARTITION.test(path)) return `it holds ${directoryOf(path)}, which is not named as a partition`;
  if (format !== firstFormat) return `${first} and ${path} are of different formats`;
  return columnsOf(path) === columnsOf(first)
    ? undefined
    : `${first} and ${path} are partitioned differently`;
}

/** Only a file that is named as Hive's are is looked into, so that nobody's own file passes for a table's. */
async function formatOf(table: TablePlace, path: string): Promise<string> {
  if (!HIVE_FILE.test(posix.basename(path))) return formatOfName(path);
  const status = await table.storage.stat(table.resolve(path));
  if (status?.kind !== 'file') return '';
  // Of the formats with a mark, only ORC lets a file be empty.
  if (status.size === 0) return 'orc';
  const file = await table.storage.open(table.resolve(path)).catch(unlessMissing);
  if (!file) return '';
  const head = Buffer.alloc(MARK_BYTES);
  const count = await file.read(head, 0).finally(() => file.close());
  return MARKS.find(([, mark]) => mark.test(head.toString('latin1', 0, count)))?.[0] ?? '';
}

/** A rival may retire a file that has just been listed. */
function unlessMissing(error: unknown): undefined {
  if (systemCode(error) !== 'ENOENT') throw error;
}

function formatOfName(path: string): string {
  const extension = EXTENSION.exec(path)?.[1].toLowerCase() ?? '';
  return FORMATS.get(extension) ?? extension;
}

function columnsOf(path: string): string {
  return directoryOf(path).replace(/=[^/]*/g, '');
}
