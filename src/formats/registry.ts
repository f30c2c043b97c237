import { suggest } from '../data/suggest.js';
import { LakesinkError } from '../errors.js';
import type { FileFormat } from './file-format.js';

interface Registration {
  load(): Promise<FileFormat>;
  readonly extensions: readonly string[];
  /** What the start of such a file looks like, read as Latin-1 with byte-order marks and NULs left out. */
  readonly start: RegExp;
}

/** In the order in which a file's start is tried against them. */
const FORMATS: Readonly<Record<string, Registration>> = {
  parquet: {
    load: async () => (await import('./parquet/parquet-format.js')).parquetFormat,
    extensions: ['parquet', 'parq'],
    start: /^PAR1[^ -~]/,
  },
  orc: {
    load: async () => (await import('./orc/orc-format.js')).orcFormat,
    extensions: ['orc'],
    start: /^ORC.{0,40}[^\s -~\x80-\xff]/s,
  },
  json: {
    load: async () => (await import('./json/json-format.js')).jsonFormat,
    extensions: ['json', 'jsonl', 'ndjson'],
    start: /^\s*(\{\s*["}]|\[\s*[{\]])/,
  },
  csv: {
    load: async () => (await import('./csv/csv-format.js')).csvFormat,
    extensions: ['csv', 'tsv'],
    start: /^/,
  },
};

/** The format that a name or an extension stands for, such as `json` for `JSONL`. */
export function formatName(name: string): string {
  const found = formatOfExtension(name);
  if (found) return found;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `There is no format ${JSON.stringify(name)}. ${suggest(String(name), Object.keys(FORMATS))}`,
  );
}

export function loadFormat(name: string): Promise<FileFormat> {
  return FORMATS[formatName(name)].load();
}

/** The format that a file's name shows, if it shows one. */
export function formatOfFileName(name: string): string | undefined {
  return formatOfExtension(/\.(\w+?)(\.(gz|gzip|zst|zstd))?$/i.exec(name)?.[1] ?? '');
}

/** The format that a file's first bytes suggest. */
export function formatOfContents(head: Uint8Array): string {
  const text = Buffer.from(head)
    .toString('latin1')
    .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, '');
  return Object.keys(FORMATS).find((name) => FORMATS[name].start.test(text.replaceAll('\0', ''))) ?? 'csv';
}

function formatOfExtension(extension: string): string | undefined {
  return Object.keys(FORMATS).find((name) =>
    FORMATS[name].extensions.includes(String(extension).toLowerCase()),
  );
}
