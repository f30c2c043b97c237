import type { Awaitable } from '../../connector/awaitable.js';
import type {
  Distribution,
  RequiresDistributionAndOrdering,
  ScratchSpace,
} from '../../connector/distribution.js';
import type { LogicalWriteInfo, V1Write, Write } from '../../connector/write.js';
import type { Schema } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import { bindKey, bindOrdering, type Key, type Ordering } from './keys.js';

/** What decides a row's partition, as plain data. */
export type Routing =
  | { readonly kind: 'any' }
  | { readonly kind: 'hash'; readonly keys: readonly Key[] }
  | { readonly kind: 'range'; readonly ordering: Ordering };

/** How a write's rows must be arranged, checked against their schema. */
export interface Requirements {
  readonly routing: Routing;
  readonly strict: boolean;
  readonly numPartitions?: number;
  readonly advisorySize?: number;
  /** Within each partition. It may have no keys. */
  readonly ordering: Ordering;
  readonly scratchSpace?: () => Awaitable<ScratchSpace>;
}

/**
 * What the write requires, and what the user asked for as far as that leaves room: `clusterBy` where
 * the distribution is unspecified, and `sortedBy` among rows that tie in the required order.
 */
export function requirementsOf(
  write: (Write | V1Write) & Partial<RequiresDistributionAndOrdering>,
  { schema, clusterBy = [], sortedBy = [] }: Pick<LogicalWriteInfo, 'schema' | 'clusterBy' | 'sortedBy'>,
): Requirements {
  const asked = routingOf({ kind: 'clustered', clustering: clusterBy }, schema);
  const required = routingOf(write.requiredDistribution?.() ?? { kind: 'unspecified' }, schema);
  const numPartitions = amountOf(write.requiredNumPartitions?.(), 'requiredNumPartitions');
  const advisorySize = amountOf(write.advisoryPartitionSizeInBytes?.(), 'advisoryPartitionSizeInBytes');
  if (numPartitions && advisorySize) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      'A write cannot have both requiredNumPartitions and advisoryPartitionSizeInBytes. Its connector must give one.',
    );
  }
  return {
    routing: required.kind === 'any' ? asked : required,
    strict: required.kind === 'any' || (write.distributionStrictlyRequired?.() ?? true),
    numPartitions,
    advisorySize,
    ordering: bindOrdering(schema, [...(write.requiredOrdering?.() ?? []), ...sortedBy]),
    scratchSpace: write.scratchSpace?.bind(write),
  };
}

function routingOf(distribution: Distribution, schema: Schema): Routing {
  switch (distribution.kind) {
    case 'unspecified':
      return { kind: 'any' };
    case 'clustered': {
      const keys = distribution.clustering.map((key) =>
        bindKey(schema, typeof key === 'string' ? { kind: 'identity', column: key } : key, 'cluster'),
      );
      return keys.length > 0 ? { kind: 'hash', keys } : { kind: 'any' };
    }
    case 'ordered': {
      const ordering = bindOrdering(schema, distribution.ordering);
      return ordering.keys.length > 0 ? { kind: 'range', ordering } : { kind: 'any' };
    }
    default:
      throw new LakesinkError(
        'INVALID_ARGUMENT',
        `requiredDistribution gave ${showValue(distribution)}. Its kind must be unspecified, clustered or ordered.`,
      );
  }
}

function amountOf(amount: number | undefined, method: string): number | undefined {
  if (amount === undefined || amount < 1) return undefined;
  if (Number.isSafeInteger(amount)) return amount;
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `${method} gave ${showValue(amount)}, and must give a whole number.`,
  );
}
