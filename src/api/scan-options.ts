import type { Scan } from '../connector/read.js';
import type { ScanRequest, SupportsRead } from '../connector/table.js';
import { CHECKED_LATER, checkOptions, NAMES, oneOf, wholeNumber } from '../data/check-arguments.js';
import type { Condition } from '../data/condition/condition.js';
import { toCondition } from '../data/condition/to-condition.js';
import type { BigintsAs } from '../data/rows/to-rows.js';
import type { Row } from '../data/schema/types.js';
import { limitScan } from '../execution/scans/limit-scan.js';
import { requireCapability } from '../operations/write/apply-mode.js';
import { Dataset } from './dataset.js';
import { checkConnectorTable } from './to-target.js';

/** Which rows and columns a scan gives. */
export interface ScanOptions {
  readonly where?: Condition | string;
  /** Only these, in this order. */
  readonly columns?: readonly string[];
  /** At most this many rows. */
  readonly limit?: number;
  /** With `'number'`, a `bigint` column gives numbers, and throws at a value beyond 2^53. */
  readonly bigints?: BigintsAs;
}

/** A value's type as a scan with `bigints: 'number'` gives it. */
export type WithNumbers<T> = T extends bigint
  ? number
  : T extends Date | Uint8Array
    ? T
    : T extends Map<infer K, infer V>
      ? Map<WithNumbers<K>, WithNumbers<V>>
      : T extends object
        ? { [K in keyof T]: WithNumbers<T[K]> }
        : T;

export const SCAN_OPTIONS = {
  where: CHECKED_LATER,
  columns: NAMES,
  limit: wholeNumber(0),
  bigints: oneOf('bigint', 'number'),
};

/** A dataset that plans a new scan each time it is read. */
export function scanned<R>(
  newScan: (request: ScanRequest) => Promise<Scan>,
  options: ScanOptions,
): Dataset<R> {
  const { columns, limit, bigints } = options;
  const where = options.where === undefined ? undefined : toCondition(options.where);
  async function plan(): Promise<Scan> {
    const scan = await newScan({ columns, where });
    return limit === undefined ? scan : limitScan(scan, limit);
  }
  return new Dataset({ plan }, bigints);
}

/** Rows from any connector's table. For a table of files, `openTable` gives this and more. */
export function fromTable<R = Row>(table: SupportsRead, options: ScanOptions = {}): Dataset<R> {
  checkOptions('fromTable', options, SCAN_OPTIONS);
  checkConnectorTable(table);
  requireCapability(table, 'a scan', ['BATCH_READ']);
  return scanned(async (request) => table.newScan(request), options);
}
