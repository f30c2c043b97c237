import { LakesinkError } from '../../../errors.js';
import { resolve } from '../../../storage/paths.js';
import type { DeltaPlace } from '../actions.js';

/** The absolute path of a file, given its decoded path. That of a shallow clone may be a URL in another store. */
export function locate(place: DeltaPlace, path: string): string {
  if (!/^[a-z][a-z\d+.-]+:\/\//i.test(path)) return resolve(place.path, path);
  throw new LakesinkError(
    'UNSUPPORTED',
    `${place.path} has a file at ${path}, which is not on the table's own storage. Copy the table with a deep clone.`,
  );
}
