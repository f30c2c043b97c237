import type { Transform } from '../data/schema/transform.js';
import type { SortOrder } from '../data/sort/sort-key.js';
import type { FileSystem } from '../storage/file-system.js';
import type { Storage } from '../storage/storage.js';
import type { Awaitable } from './awaitable.js';
import type { Write } from './write.js';

/** How rows are divided among the partitions of a write. */
export type Distribution =
  | { readonly kind: 'unspecified' }
  /** Rows that agree in all of these, which are columns by name or transforms, share a partition. */
  | { readonly kind: 'clustered'; readonly clustering: readonly (string | Transform)[] }
  /** Each partition has one range of this order, and the ranges follow the partitions' ids. It sorts no rows. */
  | { readonly kind: 'ordered'; readonly ordering: readonly RequiredOrder[] };

/** An order by a column, or by a transform such as `days('ts')`. */
export type RequiredOrder = SortOrder | (Omit<SortOrder, 'column'> & { readonly transform: Transform });

/** A write, batch or stream, whose rows the engine must shuffle or sort before its writers see them. */
export interface RequiresDistributionAndOrdering extends Write {
  requiredDistribution(): Distribution;
  /** If false, rows that would make one partition too large may be spread over several. Default: true. */
  distributionStrictlyRequired?(): boolean;
  /** Exactly this many partitions, of which some may be empty. Below 1 is no requirement. */
  requiredNumPartitions?(): number;
  /** About how many bytes of uncompressed rows a partition should have. Never with `requiredNumPartitions`. */
  advisoryPartitionSizeInBytes?(): number;
  /** The order of the rows within each partition. */
  requiredOrdering(): readonly RequiredOrder[];
  /**
   * Where rows that outgrow memory wait. By default, the system's temporary directory. It is asked
   * after `toBatch` or `toStreaming`, and from then on a failure always leads to `abort`.
   */
  scratchSpace?(): Awaitable<ScratchSpace>;
}

/** A place for spill files that every task can reach. */
export interface ScratchSpace {
  readonly fileSystem: FileSystem;
  /** If this is given, the files go here instead of to `fileSystem`. */
  readonly storage?: Storage;
  /** An unused absolute path whose parent exists. The engine makes it if it must, and removes it. */
  readonly directory: string;
  /** If `directory` is on this machine alone: the place to use instead when tasks run on other machines. */
  readonly shared?: { readonly storage: Storage; readonly directory: string };
}
