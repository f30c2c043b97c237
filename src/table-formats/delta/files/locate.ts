import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LakesinkError, messageOf } from '../../../errors.js';
import type { DeltaPlace } from '../actions.js';

const HAS_SCHEME = /^[a-z][a-z\d+.-]*:\//i;

/** Where a file is, given its decoded path. That of a shallow clone is absolute, and may have a scheme. */
export function locate(place: DeltaPlace, path: string): string {
  if (!HAS_SCHEME.test(path)) return resolve(place.path, path);
  const local = /^file:(?:\/\/(?:localhost)?)?(\/(?!\/).*)$/is.exec(path)?.[1];
  if (local) return fileURLToPath(`file://${local.split('/').map(encodeURIComponent).join('/')}`);
  throw new LakesinkError(
    'UNSUPPORTED',
    `${place.path} has a file at ${path}, which is not on the table's own storage. Copy the table with a deep clone.`,
  );
}

/** The same for a URI, as the log spells it. */
export function locateUri(place: DeltaPlace, uri: string): string {
  let path: string;
  try {
    path = decodeURIComponent(uri);
  } catch (error) {
    const message = `The log of ${place.path} names a file ${JSON.stringify(uri)}: ${messageOf(error)}.`;
    throw new LakesinkError('TABLE_DAMAGED', message);
  }
  return locate(place, path);
}
