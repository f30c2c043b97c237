import { basename } from 'node:path';
import { dirname, join } from '../../storage/paths.js';

const COMPRESSION = /\.(gz|gzip|zst|zstd)$/i;
/** What a rotation puts into a name: a number, a date, a time, or the word `old`. */
const MARK = /[._-](?:\d+(?:[._:T-]\d+)*Z?|old)(?=$|\.)/g;
const MARK_START = /[._-](?=\d|old)/g;
const MARK_AND_EXTENSION = /^[._-](?:\d+(?:[._:T-]\d+)*Z?|old)(\.[a-z]\w*)?$/i;

/** A path that a file may have had before it was rotated. */
export interface EarlierName {
  readonly path: string;
  /** The mark follows the whole name, as in `app.log.1`, and does not come before its extension, as in `app.1.log`. */
  readonly suffixed: boolean;
}

/** The path of the file that a compressed file was made from, if its name says that it is compressed. */
export function uncompressedPath(path: string): string | undefined {
  return COMPRESSION.test(path) ? path.replace(COMPRESSION, '') : undefined;
}

/** Gives `app.log` for each of `app.log.1`, `app.log-20260301.gz` and `app.2026-03-01.log`. */
export function earlierNames(path: string): EarlierName[] {
  const name = basename(path).replace(COMPRESSION, '');
  return [...name.matchAll(MARK_START)].flatMap(({ index }) => {
    const rest = MARK_AND_EXTENSION.exec(name.slice(index));
    if (!rest || index === 0) return [];
    return { path: join(dirname(path), name.slice(0, index) + (rest[1] ?? '')), suffixed: !rest[1] };
  });
}

/** Equal for all the names that one log has as it is rotated and compressed. */
export function rotationGroup(path: string): string {
  return join(dirname(path), basename(path).replace(COMPRESSION, '').replace(MARK, ''));
}
