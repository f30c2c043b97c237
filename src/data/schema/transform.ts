import { LakesinkError } from '../../errors.js';
import { suggest } from '../suggest.js';
import { Tokens } from './tokens.js';
import { quoteName } from './types.js';

const TIME_UNITS = ['years', 'months', 'days', 'hours'] as const;

export type TimeUnit = (typeof TIME_UNITS)[number];

/** One level of a table's partitioning, as plain data. */
export type Transform =
  | { readonly kind: 'identity' | TimeUnit; readonly column: string }
  | { readonly kind: 'bucket'; readonly count: number; readonly columns: readonly string[] };

/** Spark's limit, which keeps a bucket's number to five digits. */
const MAX_BUCKETS = 100_000;

/** Partitions by the UTC year of a date or timestamp: `ts_year=2001`. */
export const years = (column: string): Transform => ({ kind: 'years', column });
/** Partitions by the UTC month of a date or timestamp: `ts_month=2001-01`. */
export const months = (column: string): Transform => ({ kind: 'months', column });
/** Partitions by the UTC day of a date or timestamp: `ts_day=2001-01-01`. */
export const days = (column: string): Transform => ({ kind: 'days', column });
/** Partitions by the UTC hour of a timestamp: `ts_hour=2001-01-01-15`. */
export const hours = (column: string): Transform => ({ kind: 'hours', column });

/** Spreads each partition's rows over `count` sets of files, by Spark's hash of the columns. */
export function bucket(count: number, ...columns: string[]): Transform {
  if (!Number.isInteger(count) || count < 1 || count > MAX_BUCKETS || columns.length === 0) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `bucket takes a count from 1 to ${MAX_BUCKETS}, and then columns: bucket(16, id).`,
    );
  }
  return { kind: 'bucket', count, columns };
}

/** Reads a list such as `origin, days(date), bucket(16, id)`. */
export function parseTransforms(text: string): Transform[] {
  const tokens = new Tokens(text, 'partitioning');
  const transforms = tokens.list(() => parseTransform(tokens));
  tokens.expectEnd('a comma (a name with spaces goes in backticks)');
  return transforms;
}

function parseTransform(tokens: Tokens): Transform {
  const name = tokens.name();
  if (!tokens.accept('(')) return { kind: 'identity', column: name };
  const kind = [...TIME_UNITS, 'bucket' as const].find((known) => known === name.toLowerCase());
  if (!kind) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `There is no partition transform ${quoteName(name)}. ${suggest(name, [...TIME_UNITS, 'bucket'])}`,
    );
  }
  const transform = kind === 'bucket' ? parseBucket(tokens) : { kind, column: tokens.name() };
  tokens.expect(')');
  return transform;
}

function parseBucket(tokens: Tokens): Transform {
  const count = tokens.wholeNumber();
  tokens.expect(',');
  return bucket(count, ...tokens.list(() => tokens.name()));
}

/** The text that `parseTransforms` reads back. */
export function formatTransform(transform: Transform): string {
  if (transform.kind === 'bucket')
    return `bucket(${transform.count}, ${transform.columns.map(quoteName).join(', ')})`;
  const column = quoteName(transform.column);
  return transform.kind === 'identity' ? column : `${transform.kind}(${column})`;
}
