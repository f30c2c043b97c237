import { isUtf8 } from 'node:buffer';
import { quoteName } from '../data/schema/types.js';
import { showValue } from '../data/values/misfit.js';
import { LakesinkError } from '../errors.js';

export const NULL_DIRECTORY = '__HIVE_DEFAULT_PARTITION__';
/** The longest name that common file systems take. */
const MAX_NAME_BYTES = 255;

/** What Spark escapes. It reads each `%XX` as one character, so nothing beyond ASCII may be. */
const RESERVED = new Set(`"#%'*/:=?\\{[]^\x7f${process.platform === 'win32' ? ' <>|' : ''}`);

/** The directory for one partition value, such as `origin=ATL`. Null and the empty string share one. */
export function partitionDirectory(name: string, value: string | null): string {
  // A name that starts with a dot would hide the directory from every reader.
  const directory = `${escapeText(name).replace(/^\./, escapeCharacter)}=${escapeValue(value)}`;
  const size = Buffer.byteLength(directory);
  if (size <= MAX_NAME_BYTES) return directory;
  throw new LakesinkError(
    'LIMIT_EXCEEDED',
    `Column ${quoteName(name)}: the value ${showValue(value)} makes a directory name of ${size} bytes, ` +
      `and the limit is ${MAX_NAME_BYTES}. Partition by a shorter column, or by bucket(16, ${quoteName(name)}).`,
    { place: { column: name } },
  );
}

/** The `name=value` directories in a relative path, as any tool may have written them. */
export function parsePartitionPath(path: string): { name: string; value: string | null }[] {
  const directories = path.split('/').slice(0, -1);
  return directories.flatMap((directory) => {
    const split = directory.indexOf('=');
    if (split < 1) return [];
    const value = directory.slice(split + 1);
    const isNull = value === NULL_DIRECTORY;
    return { name: unescapeText(directory.slice(0, split)), value: isNull ? null : unescapeText(value) };
  });
}

function escapeValue(value: string | null): string {
  if (value === null || value === '') return NULL_DIRECTORY;
  const looksNull = value === NULL_DIRECTORY || /^null$/i.test(value);
  const escaped = looksNull ? escapeCharacter(value[0]) + value.slice(1) : escapeText(value);
  // Windows drops a dot from the end of a name.
  return process.platform === 'win32' ? escaped.replace(/\.$/, escapeCharacter) : escaped;
}

function escapeText(text: string): string {
  return text.replace(/[^\w-]/g, (character) =>
    character < ' ' || RESERVED.has(character) ? escapeCharacter(character) : character,
  );
}

function escapeCharacter(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

/** Tools other than Spark escape text beyond ASCII too, as UTF-8. */
function unescapeText(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    const bytes = Buffer.from(escapes.replaceAll('%', ''), 'hex');
    return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  });
}
