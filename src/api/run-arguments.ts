import {
  CHECKED_LATER,
  checkArgument,
  checkOptions,
  FLAG,
  FUNCTION,
  OBJECT,
  oneOf,
  SIGNAL,
  TEXT,
  wholeNumber,
} from '../data/check-arguments.js';
import { LakesinkError } from '../errors.js';
import { UPSERT_OPTIONS } from '../operations/change-rows/upsert-options.js';
import type { RunOptions } from '../operations/run-options.js';
import type { StreamOptions } from '../operations/stream/stream-options.js';

// The checks of the options that say how a write, a change or a stream is run.

export const RUN_OPTIONS = {
  id: TEXT,
  signal: SIGNAL,
  onProgress: FUNCTION,
  workers: wholeNumber(1),
  memory: CHECKED_LATER,
  maxAttempts: wholeNumber(1),
  retries: wholeNumber(0),
  speculation: FLAG,
  scheduler: OBJECT,
  dryRun: FLAG,
};

/** A change takes run options among its own, or as a last argument. One that is given twice must agree. */
export function withRunOptions<T extends RunOptions>(call: string, own: T, last: RunOptions): T {
  checkOptions(call, last, RUN_OPTIONS);
  const given = Object.entries(last).filter(([, value]) => value !== undefined);
  const earlier = new Map(Object.entries(own));
  const twice = given.find(([name, value]) => (earlier.get(name) ?? value) !== value);
  if (twice) throw new LakesinkError('INVALID_ARGUMENT', `${call} was given two values of ${twice[0]}.`);
  return { ...own, ...Object.fromEntries(given) };
}

export function checkStreamOptions(options: StreamOptions): void {
  const { dryRun: _, ...shared } = RUN_OPTIONS;
  checkOptions('stream', options ?? {}, {
    ...shared,
    outputMode: oneOf('append', 'complete', 'update'),
    everyRows: wholeNumber(1),
    every: CHECKED_LATER,
    once: FLAG,
    onEpoch: FUNCTION,
    upsert: OBJECT,
  });
  checkArgument("A stream's id, by which a restart finds its place,", options?.id, TEXT);
  if (!options.upsert) return;
  checkOptions('upsert', options.upsert, UPSERT_OPTIONS);
  if (options.outputMode === 'append' || options.outputMode === 'complete')
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `A stream that upserts cannot have the outputMode ${options.outputMode}. Leave one out.`,
    );
}
