import { LakesinkError } from '../../errors.js';
import { pipeBytes, storageOf } from '../../storage/local/disk-storage.js';
import { isObjectUrl, resolve } from '../../storage/paths.js';
import { toPath } from '../../table-formats/table-location.js';
import { isBytes, type Location, nameOfBytes } from '../files/find-inputs.js';
import { objectStorageAt } from '../files/input-objects.js';
import type { FileReading } from '../files/plan-inputs.js';
import type { Feed, FollowContext } from '../source.js';
import { FileStream } from './file-stream.js';
import { ObjectStream } from './object-stream.js';
import { PieceReader } from './pieces.js';
import { PipedStream } from './piped-stream.js';

/** Follows what `fromFiles` was given: files, directories and globs, or else one pipe. */
export async function fileFeed(
  locations: readonly Location[],
  reading: FileReading,
  context: FollowContext,
): Promise<Feed> {
  const paths = locations.flatMap((location) => (isBytes(location) ? [] : toPath(location)));
  const reader = await PieceReader.open(
    reading,
    paths.map((path) => resolve(path)),
  );
  const urls = paths.filter(isObjectUrl).map((url) => resolve(url));
  if (urls.length === locations.length) {
    const source = new ObjectStream(urls, objectStorageAt(urls[0], reading), reader, context);
    return { source, locate: reader.locate };
  }
  if (urls.length > 0) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `A stream cannot follow ${urls[0]} along with local inputs. Give each a stream and an id of its own.`,
    );
  }
  const kinds = await Promise.all(
    paths.map(async (path) => (await storageOf(reading).stat(resolve(path)))?.kind),
  );
  if (paths.length === locations.length && !kinds.includes('other')) {
    const source = new FileStream(paths, reading, reader, context);
    return { source, locate: reader.locate, recover: reader.recover, warnings: source.warnings };
  }
  if (locations.length > 1) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'A stream cannot follow a pipe along with other inputs. Give each a stream and an id of its own.',
    );
  }
  const [pipe] = locations;
  const source = isBytes(pipe)
    ? new PipedStream(nameOfBytes(pipe), pipe, reader, context)
    : new PipedStream(paths[0], pipeBytes(resolve(paths[0])), reader, context);
  return { source, holdsRows: true, locate: reader.locate, warnings: source.warnings };
}
