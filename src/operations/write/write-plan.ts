import type { Epoch } from '../../connector/streaming.js';
import type { WriteId } from '../../connector/write.js';
import type { Condition } from '../../data/condition/condition.js';
import type { Options } from '../../data/options.js';
import type { Transform } from '../../data/schema/transform.js';
import type { SortOrder } from '../../data/sort/sort-key.js';
import type { JobOptions } from '../../execution/run-job.js';
import type { Source } from '../../sources/source.js';
import type { Target } from '../target.js';

/** What a write does to the rows that a table has. */
export type WriteMode =
  | { readonly kind: 'append' | 'overwriteAll' | 'overwritePartitions' }
  | { readonly kind: 'overwrite'; readonly condition: Condition };

/** What a write does to the table itself. */
export type CreateMode =
  | { readonly kind: 'create'; readonly ifNotExists: boolean }
  | { readonly kind: 'replace' | 'createOrReplace' };

export type Mode = WriteMode | CreateMode;

/** All that a builder has been told, but the mode. */
export interface WritePlan {
  readonly source: Source;
  readonly target: Target;
  readonly format?: string;
  readonly partitioning?: readonly Transform[];
  readonly sortedBy?: readonly SortOrder[];
  readonly clusterBy?: readonly Transform[];
  readonly options: Options;
  readonly properties: Readonly<Record<string, string>>;
  readonly byPosition: boolean;
}

/** Makes a write one epoch of a stream. */
export interface StreamStep {
  readonly queryId: string;
  readonly epoch: Epoch;
  /** The rows are changes to earlier ones, which only some sinks can take. */
  readonly updates: boolean;
}

export function isCreateMode(mode: Mode): mode is CreateMode {
  return mode.kind === 'create' || mode.kind === 'replace' || mode.kind === 'createOrReplace';
}

/** One run of a plan. */
export interface WriteRun {
  readonly plan: WritePlan;
  readonly job: JobOptions;
  readonly writeId?: WriteId;
  readonly dryRun: boolean;
  readonly stream?: StreamStep;
}
