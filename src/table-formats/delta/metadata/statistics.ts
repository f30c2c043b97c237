import { placeLiteral } from '../../../data/condition/place-literal.js';
import type { DataType } from '../../../data/schema/types.js';
import { isFloating, isScalar, type ScalarType } from '../../../data/schema/types.js';
import { upperBound } from '../../../data/statistics/bounds.js';
import type { ColumnStatistics, Statistics } from '../../../data/statistics/statistics.js';
import {
  daysFromCivil,
  floorDivide,
  formatTimestamp,
  MICROS_PER_DAY,
  parseTimestamp,
} from '../../../data/values/calendar.js';
import type { Scalar } from '../../../data/values/cell.js';
import { formatScalar, parseScalar } from '../../../data/values/scalar-text.js';
import { isRecord, parseNumbersAsText } from './exact-json.js';

// A file's statistics, to and from the JSON in its `add`. A bound that is wrong by the least amount loses rows under
// a filter, so whatever is in doubt is widened or left out.

/** A column that is kept in files. */
export interface StatisticsColumn {
  readonly name: string;
  /** What the statistics call it, which under column mapping is its physical name. */
  readonly key: string;
  readonly type: DataType;
  /** It was widened from `float`, so an old file's bound is the short text of a float, and not that value as a double. */
  readonly wasFloat?: boolean;
}

type Side = 'min' | 'max';

/** The days that every reader can parse. */
const [FIRST_DAY, LAST_DAY] = [daysFromCivil(1, 1, 1), daysFromCivil(9999, 12, 31)];

/**
 * Some readers take a column that lacks bounds, beside others that have them, to hold no match. So if any column's
 * values cannot be bounded, as with a NaN, the file gets only its number of rows.
 */
export function formatStatistics(
  { numRows, columns: known }: Statistics,
  columns: readonly StatisticsColumn[],
): string {
  const onlyCount = `{"numRecords":${numRows}}`;
  const [mins, maxes, nullCounts]: string[][] = [[], [], []];
  for (const { name, key, type } of columns) {
    // Delta counts a struct's nulls field by field, which lakesink does not.
    if (type.kind === 'struct') continue;
    const { min, max, nullCount, hasNaN } = known.get(name) ?? {};
    if (nullCount === undefined) return onlyCount;
    const label = JSON.stringify(key);
    nullCounts.push(`${label}:${nullCount}`);
    if (!isScalar(type) || type.kind === 'binary' || nullCount === numRows) continue;
    if (min === undefined || max === undefined || (isFloating(type) && hasNaN !== false)) return onlyCount;
    const [low, high] = [formatBound(type, min, 'min'), formatBound(type, max, 'max')];
    if (low === undefined || high === undefined) return onlyCount;
    mins.push(`${label}:${low}`);
    maxes.push(`${label}:${high}`);
  }
  if (nullCounts.length === 0) return onlyCount;
  return `{"numRecords":${numRows},"minValues":{${mins}},"maxValues":{${maxes}},"nullCount":{${nullCounts}}}`;
}

function formatBound(type: ScalarType, bound: Scalar, side: Side): string | undefined {
  switch (type.kind) {
    case 'string':
      return JSON.stringify(bound);
    case 'float':
    case 'double':
      // Some readers put -0 below 0. A float is written with a double's digits, which are right when read as either.
      if (bound === 0) return side === 'min' ? '-0.0' : '0.0';
      return Number.isFinite(bound) ? String(bound).replace(/^-?\d+$/, '$&.0') : undefined;
    case 'date':
      return isCommonDay(Number(bound)) ? `"${formatScalar(type, bound)}"` : undefined;
    case 'timestamp':
    case 'timestamp_ntz': {
      const micros = floorDivide(BigInt(String(bound)) + (side === 'max' ? 999n : 0n), 1000n) * 1000n;
      if (!isCommonDay(Number(floorDivide(micros, MICROS_PER_DAY)))) return undefined;
      const text = formatTimestamp(micros, 'timestamp');
      return `"${type.kind === 'timestamp' ? text : text.slice(0, -1)}"`;
    }
    default:
      return formatScalar(type, bound);
  }
}

function isCommonDay(day: number): boolean {
  return day >= FIRST_DAY && day <= LAST_DAY;
}

/** What is known of a file apart from its statistics. */
export interface FileOrigin {
  /** The rows that its deletion vector takes out. */
  readonly numDeleted: number;
  /** lakesink wrote it, and so gave no bounds if it holds a NaN. */
  readonly isOwn: boolean;
}

/** What is sure of a file's live rows. Gives undefined if the text does not say how many there are. */
export function parseStatistics(
  text: string,
  columns: readonly StatisticsColumn[],
  { numDeleted, isOwn }: FileOrigin,
): Statistics | undefined {
  const json = parseNumbersAsText(text);
  const numRecords = parseCount(textAt(json, 'numRecords'));
  if (!isRecord(json) || numRecords === undefined || numRecords < numDeleted) return undefined;
  const numRows = numRecords - numDeleted;
  const countsAreExact = numDeleted === 0 && json.tightBounds !== false;

  // Where rows were deleted after the nulls were counted, only "none" and "all" still hold.
  const liveNulls = (count: number | undefined): number | undefined => {
    if (count === numRecords) return numRows;
    return count === 0 || (countsAreExact && count !== undefined && count < numRecords) ? count : undefined;
  };

  const known = new Map<string, ColumnStatistics>();
  for (const { name, key, type, wasFloat } of columns) {
    // Writers disagree on what the null count of a list or a map counts.
    if (!isScalar(type) && !isOwn) continue;
    const bound = (values: unknown, side: Side): Scalar | undefined => {
      const written = textAt(values, key);
      return written === undefined || !isScalar(type) || wasFloat
        ? undefined
        : parseBound(type, written, side, isOwn);
    };
    const [min, max] = [bound(json.minValues, 'min'), bound(json.maxValues, 'max')];
    const nullCount = liveNulls(parseCount(textAt(json.nullCount, key)));
    if (min === undefined && max === undefined && nullCount === undefined) continue;
    const hasNoNaN = isOwn && isFloating(type) && max !== undefined;
    known.set(name, { min, max, nullCount, hasNaN: hasNoNaN ? false : undefined });
  }
  return { numRows, columns: known };
}

function textAt(json: unknown, key: string): string | undefined {
  const value = isRecord(json) ? json[key] : undefined;
  return typeof value === 'string' || typeof value === 'boolean' ? String(value) : undefined;
}

function parseCount(text: string | undefined): number | undefined {
  return text !== undefined && /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

function parseBound(type: ScalarType, text: string, side: Side, isOwn: boolean): Scalar | undefined {
  switch (type.kind) {
    case 'binary':
      return undefined;
    case 'string':
      if (!text.isWellFormed()) return undefined;
      return side === 'min' ? text : stringMaximum(text, isOwn);
    case 'float':
    case 'double': {
      const value = type.kind === 'float' ? Math.fround(Number(text)) : Number(text);
      return Number.isFinite(value) && text !== '' ? value : undefined;
    }
    case 'decimal':
      return decimalBound(type, text, side);
    case 'timestamp':
    case 'timestamp_ntz':
      return timestampBound(type.kind, text, side);
    default:
      return parseScalar(type, text);
  }
}

/** The length to which Delta's writers cut strings, unless they are told otherwise. */
const USUAL_PREFIX_BYTES = 32;

/**
 * A maximum may be only the start of the greatest value. Spark once marked that with U+FFFD, which sorts below an
 * emoji. A short maximum is seldom cut, so it is raised by the least that will do, which keeps files easy to skip.
 */
function stringMaximum(text: string, isOwn: boolean): string | undefined {
  const start = text.replace(/\ufffd$/, '');
  const size = Buffer.byteLength(start);
  if (start === text && size < USUAL_PREFIX_BYTES) return isOwn ? text : `${text}\u{10ffff}\u{10ffff}`;
  const raised = upperBound(Buffer.from(`${start}.`), size, true);
  return raised && Buffer.from(raised).toString();
}

/** delta-rs passes a decimal through a double, so only its first 14 digits are sure. */
function decimalBound(type: ScalarType, text: string, side: Side): bigint | undefined {
  const place = placeLiteral({ kind: 'number', text }, type);
  if (!place || 'beyond' in place) return undefined;
  const below = BigInt(String('at' in place ? place.at : place.after));
  const slack = (below < 0n ? -below : below) / 10n ** 14n;
  return side === 'min' ? below - slack : below + slack + ('at' in place ? 0n : 1n);
}

/** The last zone whose offset was not a whole number of minutes gave it up in January 1972. */
const WHOLE_MINUTE_OFFSETS_FROM = BigInt(daysFromCivil(1972, 2, 1)) * MICROS_PER_DAY;

/** Writers cut times to milliseconds, some of them towards 1970, and Spark cuts the seconds off a zone's offset. */
function timestampBound(kind: 'timestamp' | 'timestamp_ntz', text: string, side: Side): bigint | undefined {
  const time = parseTimestamp(text);
  if (!time || (kind === 'timestamp' && !time.zoned)) return undefined;
  const { micros, zoned } = time;
  const slack = zoned && !text.endsWith('Z') && micros < WHOLE_MINUTE_OFFSETS_FROM ? 60_000_000n : 0n;
  return side === 'max' ? micros + 999n + slack : micros - (micros <= 0n ? 999n : 0n) - slack;
}
