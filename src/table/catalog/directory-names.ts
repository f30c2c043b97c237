import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';

const MAX_NAME_BYTES = 255;
/** What would leave the directory, hide the name, pass for a partition or an escape, or be refused by Windows. */
const UNSAFE = /^[._]|[. ]$|[\p{Cc}/\\=:*?"<>|]|%(?=[\da-f]{2})/giu;

/** The one directory that stands for a table's or a namespace's name, whatever is in it. */
export function directoryName(name: string): string {
  if (typeof name !== 'string' || name === '' || /\p{Cs}/u.test(name)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `A name in a catalog must be text that is not empty, and not ${showValue(name)}.`,
    );
  }
  const escaped = escapeName(name);
  if (Buffer.byteLength(escaped) <= MAX_NAME_BYTES) return escaped;
  throw new LakesinkError(
    'LIMIT_EXCEEDED',
    `The name ${showValue(name)} makes a directory name of over ${MAX_NAME_BYTES} bytes. Shorten it.`,
  );
}

/** The name that leads to a directory, if one does. */
export function nameOfDirectory(directory: string): string | undefined {
  const name = directory.replace(/%([\dA-F]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return escapeName(name) === directory ? name : undefined;
}

function escapeName(name: string): string {
  return name.replace(
    UNSAFE,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}
