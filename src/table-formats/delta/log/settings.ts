import type { MetaData } from '../actions.js';

const UNIT_MS: Readonly<Record<string, number>> = {
  millisecond: 1,
  second: 1e3,
  minute: 6e4,
  hour: 36e5,
  day: 864e5,
  week: 6048e5,
};

/** The table's settings for its log. */
export function deltaSettings({ configuration }: MetaData) {
  const interval = Number(configuration['delta.checkpointInterval']);
  return {
    checkpointInterval: interval >= 1 ? interval : undefined,
    enableExpiredLogCleanup:
      (configuration['delta.enableExpiredLogCleanup'] ?? 'true').toLowerCase() === 'true',
    logRetentionMs: durationMs(configuration['delta.logRetentionDuration'] ?? '30 days'),
    deletedFileRetentionMs: durationMs(configuration['delta.deletedFileRetentionDuration'] ?? '1 week'),
  };
}

/** A duration that cannot be read never ends, so nothing is deleted by it. */
function durationMs(text: string): number {
  const match = /^(?:interval +)?(\d+) +([a-z]+?)s?$/.exec(text.trim().toLowerCase());
  return match && Object.hasOwn(UNIT_MS, match[2])
    ? Number(match[1]) * UNIT_MS[match[2]]
    : Number.POSITIVE_INFINITY;
}
