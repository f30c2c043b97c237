import { isReadable, Readable } from 'node:stream';
import { LakesinkError } from '../errors.js';

const CLAIMED = new WeakSet<object>();

/** Refuses an iterator or a stream that has been read: it would seem empty, and an overwrite would wipe its table. */
export function claimOnce(source: object): void {
  if (CLAIMED.has(source) || isDrainedWebStream(source)) {
    const message =
      'This iterator or stream has been read already, and gives its contents only once. Make a new one.';
    throw new LakesinkError('INVALID_ARGUMENT', message);
  }
  if ('next' in source || 'pipe' in source || 'getReader' in source) CLAIMED.add(source);
}

/**
 * Keeps a Node stream's data, and its error, for a read that starts later. Otherwise a `data` listener, a pipe or
 * the exit of a child process would drain it meanwhile. Listeners and pipes still see each chunk as it is read.
 */
export function holdStream(source: unknown): void {
  if (!isNodeStream(source)) return;
  const keep = (): void => {};
  if (source.readableEnded || (source.readableFlowing && source.readableDidRead)) {
    CLAIMED.add(source);
    return;
  }
  source.on('error', keep);
  // A stream with a `readable` listener does not flow. But it starts to fill its buffer, so this waits for the need.
  const hold = (): unknown => source.on('readable', keep);
  if (source.readableFlowing) hold();
  else source.once('resume', hold).on('newListener', (event) => event === 'data' && hold());
}

/** Whether it is a stream that decodes its bytes itself. */
export function givesText(source: unknown): boolean {
  return isNodeStream(source) && Boolean(source.readableEncoding);
}

function isDrainedWebStream(source: object): boolean {
  // Node's checks take web streams too, though their types do not say so.
  const stream = source as Readable;
  return 'getReader' in source && Readable.isDisturbed(stream) && !isReadable(stream);
}

/** Copies of Node's streams, such as the package readable-stream, count too. */
export function isNodeStream(source: unknown): source is Readable {
  return typeof source === 'object' && source !== null && 'readableFlowing' in source && 'on' in source;
}
