import type { Json } from '../commit-protocol/table-state.js';
import type { CustomMetric, CustomTaskMetric } from '../connector/metrics.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import type { Schema } from '../data/schema/types.js';
import { StatisticsCollector } from '../data/statistics/gather-statistics.js';
import type { Statistics } from '../data/statistics/statistics.js';
import { statisticsToJson } from '../data/statistics/statistics-json.js';

/** The metrics of every write to files, under Spark's names. */
export const FILE_METRICS: readonly CustomMetric[] = [
  { name: 'numFiles', description: 'files written' },
  { name: 'numOutputBytes', description: 'bytes written' },
  { name: 'numParts', description: 'partition directories written to' },
  { name: 'taskCommitTime', description: 'milliseconds that tasks took to commit, added up' },
  { name: 'jobCommitTime', description: 'milliseconds that the job took to commit' },
];

/** Counts what one attempt writes. */
export class TaskStatsTracker {
  #numFiles = 0;
  #numOutputBytes = 0;
  #taskCommitTime = 0;

  closeFile(size: number): void {
    this.#numFiles++;
    this.#numOutputBytes += size;
  }

  committedIn(ms: number): void {
    this.#taskCommitTime = Math.round(ms);
  }

  metrics(): CustomTaskMetric[] {
    return [
      { name: 'numFiles', value: this.#numFiles },
      { name: 'numOutputBytes', value: this.#numOutputBytes },
      { name: 'taskCommitTime', value: this.#taskCommitTime },
    ];
  }
}

/** Follows one file's rows, so that the log can tell a scan whether to open it. */
export class FileStatsTracker {
  numRows = 0;
  readonly #collector?: StatisticsCollector;

  /** If the format gathers statistics for its own footer, those are used and none are gathered here. */
  constructor(schema: Schema, formatGathers: boolean) {
    if (!formatGathers) this.#collector = new StatisticsCollector(schema);
  }

  newBatch(batch: ColumnBatch): void {
    this.numRows += batch.numRows;
    this.#collector?.add(batch);
  }

  finish(fromFormat: Statistics | undefined): Json | undefined {
    const statistics = fromFormat ?? this.#collector?.finish();
    return statistics && { ...statisticsToJson(statistics) };
  }
}
