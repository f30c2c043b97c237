import type { CustomMetric, CustomTaskMetric } from '../../connector/metrics.js';
import type { Scan } from '../../connector/read.js';
import { amendedWarnings, carriesWarning } from '../../connector/reader-warnings.js';
import type { Table } from '../../connector/table.js';
import type { CommitReceipt } from '../../connector/write.js';
import { formatSchema, type Schema } from '../../data/schema/types.js';
import { aggregateMetrics } from '../../execution/aggregate-metrics.js';

/** What a write did. A figure that its connector does not report is 0. */
export interface WriteResult {
  /** The version that holds the write. A Hive table counts from 1, and a Delta table from 0. It is also 0 if there is none, or the table keeps no versions. */
  readonly version: number;
  /** An earlier write under the same `id` had landed. The figures are that write's. */
  readonly alreadyDone: boolean;
  /** Nothing was written, because of `ifNotExists` or `dryRun`. */
  readonly skipped: boolean;
  readonly numOutputRows: number;
  readonly numFiles: number;
  readonly numOutputBytes: number;
  /** The partition directories that got a file. */
  readonly numParts: number;
  /** The table's files that the write replaced. */
  readonly numRemovedFiles: number;
  /** The rows that went to the `rejects` file, or to `onReject`. */
  readonly numRejectedRows: number;
  /** The table's columns, as DDL. */
  readonly schema: string;
  /** What was found out about input files: their format, separator, encoding and so on. */
  readonly detected: Readonly<Record<string, string>>;
  readonly warnings: readonly string[];
  /** Every metric of the readers, the writers and the driver, by name. */
  readonly metrics: Readonly<Record<string, number>>;
}

/** What is known at the end of a write. */
export interface WriteOutcome {
  readonly schema: Schema;
  /** The table as the write found it, or as it made it. */
  readonly table?: Table;
  readonly scan?: Scan;
  readonly skipped?: boolean;
  readonly numRows?: number;
  readonly declared?: readonly CustomMetric[];
  /** The tasks' values, to be combined. */
  readonly metrics?: readonly CustomTaskMetric[];
  /** These stand as they are. */
  readonly driverMetrics?: readonly CustomTaskMetric[];
  readonly receipt?: CommitReceipt;
  /** What the write itself has to say, beside the scan's warnings. */
  readonly warnings?: readonly string[];
}

export function writeResult(outcome: WriteOutcome): WriteResult {
  const { scan, receipt, declared = [], driverMetrics = [], metrics: reported = [], warnings = [] } = outcome;
  const metrics: Record<string, number> = {
    ...aggregateMetrics(
      [...(scan?.supportedCustomMetrics?.() ?? []), ...declared],
      reported.filter((metric) => !carriesWarning(metric)),
    ),
    numOutputRows: outcome.numRows ?? 0,
    ...Object.fromEntries(
      [...driverMetrics, ...(receipt?.metrics ?? [])].map(({ name, value }) => [name, value]),
    ),
  };
  const {
    numOutputRows,
    numFiles = 0,
    numOutputBytes = 0,
    numParts = 0,
    numRemovedFiles = 0,
    numRejectedRows = 0,
  } = metrics;
  return {
    version: receipt?.version ?? 0,
    alreadyDone: receipt?.alreadyDone ?? false,
    skipped: outcome.skipped ?? false,
    numOutputRows,
    numFiles,
    numOutputBytes,
    numParts,
    numRemovedFiles,
    numRejectedRows,
    schema: formatSchema(outcome.schema),
    detected: scan?.detected ?? {},
    warnings: [...amendedWarnings(scan?.warnings?.() ?? [], reported), ...warnings],
    metrics,
  };
}
