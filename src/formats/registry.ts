import { suggest } from '../data/suggest.js';
import { LakesinkError } from '../errors.js';
import { loadRegistered, type RegisteredFormat, registeredFormats, remember } from './custom-format.js';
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

/**
 * Makes a format of your own known to this thread, and to the threads that it starts from now on. A table's
 * log holds only the name, so every program that opens the table must make this call: no table loads code.
 * `module` is a `file:` URL, and its default export is a `CustomFormat`.
 */
export function registerFormat(name: string, module: string | URL): void {
  if (typeof name !== 'string' || !/^[a-z][a-z\d_]*$/.test(name))
    throw badRegistration(name, 'Use lower-case letters, digits and underscores.');
  if (!URL.canParse(String(module)))
    throw badRegistration(name, 'Give its module as a file: URL, and not as a path.');
  const format: RegisteredFormat = { name, module: String(module) };
  if (registered(name)?.module === format.module) return;
  if (formatOfExtension(name)) throw badRegistration(name, 'Another format has that name.');
  remember(format);
}

/** The format that a name or an extension stands for, such as `json` for `JSONL`. */
export function formatName(name: string): string {
  const found = formatOfExtension(name);
  if (found) return found;
  const known = [...Object.keys(FORMATS), ...registeredFormats().map((format) => format.name)];
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `There is no format ${JSON.stringify(name)}. ${suggest(String(name), known)} A format of your own needs registerFormat first.`,
  );
}

/** A built-in or registered format. */
export function loadFormat(name: string): Promise<FileFormat> {
  const found = formatName(name);
  const custom = registered(found);
  return custom ? loadRegistered(custom) : FORMATS[found].load();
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
  const folded = String(extension).toLowerCase();
  return (
    Object.keys(FORMATS).find((name) => FORMATS[name].extensions.includes(folded)) ?? registered(folded)?.name
  );
}

/** Whether a format is the user's own. */
export function isRegistered(name: string): boolean {
  return registered(name) !== undefined;
}

function registered(name: string): RegisteredFormat | undefined {
  return registeredFormats().find((format) => format.name === name);
}

function badRegistration(name: string, advice: string): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    `Cannot register the format ${JSON.stringify(name)}. ${advice}`,
  );
}
