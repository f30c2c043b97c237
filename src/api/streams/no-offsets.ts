import type { Offset } from '../../connector/streaming.js';

/** The name of every source that cannot be read again. */
export const NO_OFFSETS = 'rows that have no offsets';

/** Skipping as many rows as were committed would lose new ones in silence, so a restart skips none, and says so. */
export function restartWarnings(after: Offset | undefined): string[] {
  if (after === undefined) return [];
  return [
    'This id has run before, and its source has no offsets, so every row is taken as new. ' +
      'A row that was sent before is now in the table twice.',
  ];
}
