import { fixedColumn } from '../../../data/batches/batch.js';
import { floorDivide, formatTimestamp, MICROS_PER_DAY } from '../../../data/values/calendar.js';
import { FIRST_ZONED_SECOND, fromHybrid, UTC_NAMES } from '../../../data/values/hybrid-calendar.js';
import { Misfit } from '../../../data/values/misfit.js';
import { type Convert, longsIn, wordsIn } from './conversions.js';
import type { ThriftStruct } from './thrift-struct.js';

/** What Spark notes in a footer about its dates and times, which their types do not tell. */
export interface SparkNotes {
  /** Whether dates, and instants in INT64, are in Java's hybrid calendar. */
  readonly hybridDates: boolean;
  readonly hybridInt96: boolean;
  /** Whether the writer is known to have run in UTC. */
  readonly inUtc: boolean;
}

const FIRST_ZONED_MICRO = BigInt(FIRST_ZONED_SECOND) * 1_000_000n;

/** Undefined for a file of another writer. */
export function sparkNotes(keyValues: readonly ThriftStruct[]): SparkNotes | undefined {
  const entry = (name: string): ThriftStruct | undefined =>
    keyValues.find((pair) => pair.text(1) === `org.apache.spark.${name}`);
  if (!entry('version') && !entry('sql.parquet.row.metadata')) return undefined;
  // Only the oldest releases leave their version out.
  const [major, minor] = (entry('version')?.text(2) ?? '2.0').split('.').map(Number);
  return {
    hybridDates: major < 3 || entry('legacyDateTime') !== undefined,
    hybridInt96: major < 3 || (major === 3 && minor === 0) || entry('legacyINT96') !== undefined,
    inUtc: UTC_NAMES.test(entry('timeZone')?.text(2) ?? ''),
  };
}

export const fromHybridDates: Convert = (values) =>
  fixedColumn('int32', wordsIn(values).map((day) => fromHybrid(day, { kind: 'date' })).buffer);

/** Follows `toMicros` with the change of calendar. */
export function fromHybridTimes(toMicros: Convert, { inUtc }: SparkNotes): Convert {
  const type = { kind: 'timestamp' } as const;
  function rebase(micros: bigint): bigint {
    if (micros >= FIRST_ZONED_MICRO) return micros;
    if (!inUtc) {
      const reason =
        "it is in Spark's legacy calendar, where a time before 1900 depends on the writer's zone";
      throw new Misfit(formatTimestamp(micros, type.kind), type, reason);
    }
    const day = Number(floorDivide(micros, MICROS_PER_DAY));
    return micros + MICROS_PER_DAY * BigInt(fromHybrid(day, type) - day);
  }
  return (values) => fixedColumn('int64', longsIn(toMicros(values)).map(rebase).buffer);
}
