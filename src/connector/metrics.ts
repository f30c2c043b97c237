/** A metric that a write or a scan declares. */
export interface CustomMetric {
  readonly name: string;
  readonly description: string;
  /** Combines the tasks' values into the job's. The default is their sum. */
  aggregateTaskMetrics?(values: readonly number[]): number;
}

/** A metric's current value in one task, or on the driver. */
export interface CustomTaskMetric {
  readonly name: string;
  readonly value: number;
}
