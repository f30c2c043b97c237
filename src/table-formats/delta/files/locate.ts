import { LakesinkError } from '../../../errors.js';
import { isAbsolute, isObjectUrl, resolve } from '../../../storage/paths.js';
import type { DeltaPlace } from '../actions.js';

/** The absolute path of a file, given its decoded path. That of a shallow clone may be a URL in another store. */
export function locate(place: DeltaPlace, path: string): string {
  const url = path.replace(/^s3[an]?:/i, 's3:');
  const isUrl = /^[a-z][a-z\d+.-]+:\/\//i.test(path);
  if (!isUrl && !(isObjectUrl(place.path) && isAbsolute(path))) return resolve(place.path, path);
  if (isObjectUrl(place.path) && isObjectUrl(url)) return resolve(url);
  throw new LakesinkError(
    'UNSUPPORTED',
    `${place.path} has a file at ${path}, which is not on the table's own storage. Copy the table with a deep clone.`,
  );
}
