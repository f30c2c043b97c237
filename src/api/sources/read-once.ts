import type { Readable } from 'node:stream';
import { LakesinkError } from '../../errors.js';

const SPENT = new WeakSet<object>();

/** Refuses an iterator or a stream that has been read: it would seem empty, and an overwrite would wipe its table. */
export function spend(source: object): void {
  if (SPENT.has(source)) {
    const message =
      'This iterator or stream has been read already, and gives its contents only once. Make a new one.';
    throw new LakesinkError('INVALID_ARGUMENT', message);
  }
  if ('next' in source || 'pipe' in source || 'getReader' in source) SPENT.add(source);
}

/**
 * Keeps a Node stream's data, and its error, for a read that starts later. Otherwise a `data` listener or
 * a pipe would drain it while the table is being opened. Those still see each chunk as it is read.
 */
export function holdStream(source: unknown): void {
  if (!isNodeStream(source)) return;
  const keep = (): void => {};
  if (source.readableEnded || (source.readableFlowing && source.readableDidRead)) {
    SPENT.add(source);
    return;
  }
  source.on('error', keep);
  // A stream with a `readable` listener does not flow. But it starts to fill its buffer, so this waits for the need.
  if (source.readableFlowing) source.on('readable', keep);
  else source.on('newListener', (event) => event === 'data' && source.on('readable', keep));
}

/** Copies of Node's streams, such as the package readable-stream, count too. */
function isNodeStream(source: unknown): source is Readable {
  return typeof source === 'object' && source !== null && 'readableFlowing' in source && 'on' in source;
}
