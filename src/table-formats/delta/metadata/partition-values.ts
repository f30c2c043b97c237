import type { ScalarType } from '../../../data/schema/types.js';
import { formatTimestamp, parseTimestamp } from '../../../data/values/calendar.js';
import type { Scalar } from '../../../data/values/cell.js';
import { parseFloating, parseNumeral } from '../../../data/values/numbers.js';
import { formatScalar, parseScalar } from '../../../data/values/scalar-text.js';
import { NULL_DIRECTORY } from '../../../writers/partition-path.js';
import type { Level } from '../../../writers/partitioning.js';

// Delta's writers spell one value in several ways. lakesink has one text for each, since it compares partitions by it.

/** A value from the log in lakesink's spelling, or undefined if the level cannot have it. */
export function fromDeltaValue(
  { kind, type }: Level,
  text: string | null | undefined,
): string | null | undefined {
  if (text === undefined || text === null || text === '') return null;
  if (kind !== 'identity') return text;
  const value = parseValue(type, text);
  if (value !== undefined) return formatScalar(type, value);
  return text === NULL_DIRECTORY ? null : undefined;
}

/** A timestamp with no zone was written in a zone that the log does not record, and is read as UTC. */
function parseValue(type: ScalarType, text: string): Scalar | undefined {
  if (type.kind === 'timestamp_ntz') return parseTimestamp(text)?.micros;
  if (type.kind !== 'float' && type.kind !== 'double') return parseScalar(type, text);
  // Java prints some numbers with more digits than they need, which `parseFloating` would refuse.
  if (!parseNumeral(text)) return parseFloating(text, type.kind);
  return type.kind === 'float' ? Math.fround(Number(text)) : Number(text);
}

/** A value in lakesink's spelling, as the log keeps it. */
export function toDeltaValue({ kind, type }: Level, text: string | null): string | null {
  const isTime = kind === 'identity' && (type.kind === 'timestamp' || type.kind === 'timestamp_ntz');
  const time = isTime && text !== null ? parseTimestamp(text) : undefined;
  if (!time) return text;
  const iso = formatTimestamp(time.micros, 'timestamp').replace(
    /(\.\d{3})Z$/,
    (_, millis) => `${millis}000Z`,
  );
  return type.kind === 'timestamp' ? iso : iso.replace('T', ' ').slice(0, -1);
}
