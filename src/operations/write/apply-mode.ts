import type { SupportsStreamingUpdateAsAppend } from '../../connector/streaming.js';
import type { Table, TableCapability } from '../../connector/table.js';
import type {
  SupportsDynamicOverwrite,
  SupportsOverwriteV2,
  SupportsTruncate,
  WriteBuilder,
} from '../../connector/write.js';
import type { Condition } from '../../data/condition/condition.js';
import { formatCondition } from '../../data/condition/format-condition.js';
import { formatTransform, type Transform } from '../../data/schema/transform.js';
import { foldName } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { checkTableFormat, FileTable } from '../../table/file-table.js';
import { parseUsing } from '../../table-formats/table-location.js';
import type { StreamStep, WriteMode, WritePlan } from './write-plan.js';

type AnyBuilder = WriteBuilder & Partial<SupportsTruncate & SupportsOverwriteV2 & SupportsDynamicOverwrite>;

/** For each mode, the capabilities of which a table needs one. */
const NEEDS: Readonly<Record<WriteMode['kind'], readonly TableCapability[]>> = {
  append: ['BATCH_WRITE', 'V1_BATCH_WRITE'],
  overwriteAll: ['TRUNCATE', 'OVERWRITE_BY_FILTER'],
  overwrite: ['OVERWRITE_BY_FILTER'],
  overwritePartitions: ['OVERWRITE_DYNAMIC'],
};

/** Refuses a mode that the table does not claim to have. */
export function checkMode(table: Table, mode: WriteMode, stream?: StreamStep): void {
  if (stream) requireCapability(table, 'a stream', ['STREAMING_WRITE']);
  else requireCapability(table, mode.kind, NEEDS.append);
  if (mode.kind !== 'append') requireCapability(table, mode.kind, NEEDS[mode.kind]);
  if (mode.kind === 'overwritePartitions') requireCapability(table, mode.kind, ['BATCH_WRITE']);
}

export function requireCapability(table: Table, action: string, anyOf: readonly TableCapability[]): void {
  const has = new Set(table.capabilities());
  if (anyOf.some((capability) => has.has(capability))) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `The table ${table.name()} cannot do ${action}: it lacks the capability ${anyOf.join(' or ')}.`,
  );
}

export function checkTakesUpdates(
  table: Table,
  builder: WriteBuilder & Partial<SupportsStreamingUpdateAsAppend>,
): void {
  if (builder.updatesAsAppends) return;
  throw new LakesinkError(
    'UNSUPPORTED',
    `The table ${table.name()} cannot take a stream in update mode. Use append or complete.`,
  );
}

/** Tells a table's builder the mode. */
export function applyMode(table: Table, builder: AnyBuilder, mode: WriteMode): WriteBuilder {
  switch (mode.kind) {
    case 'append':
      return builder;
    case 'overwriteAll':
      return builder.truncate?.() ?? overwrite(table, builder, []);
    case 'overwritePartitions':
      return builder.overwriteDynamicPartitions?.() ?? missingMethod(table, 'overwriteDynamicPartitions');
    case 'overwrite': {
      const { condition } = mode;
      return overwrite(table, builder, condition.kind === 'and' ? condition.conditions : [condition]);
    }
  }
}

function overwrite(table: Table, builder: AnyBuilder, predicates: readonly Condition[]): WriteBuilder {
  if (builder.canOverwrite?.(predicates) === false) {
    const rows =
      predicates.length > 0
        ? `the rows where ${predicates.map(formatCondition).join(' AND ')}`
        : 'all of its rows';
    throw new LakesinkError('UNSUPPORTED', `The table ${table.name()} cannot overwrite ${rows}.`);
  }
  return builder.overwrite?.(predicates) ?? missingMethod(table, 'overwrite');
}

export function missingMethod(table: Table, method: string): never {
  throw new LakesinkError(
    'UNSUPPORTED',
    `The connector of ${table.name()} claims a capability that needs the method ${method}, and has none.`,
  );
}

/** A write into an existing table may repeat its format, partitioning and properties, but not change them. */
export function checkTableMatches(table: Table, { format, partitioning, properties }: WritePlan): void {
  const refuse = (has: string, asked: string, advice = 'Leave that out, or replace the table.'): never => {
    throw new LakesinkError(
      'SCHEMA_MISMATCH',
      `The table ${table.name()} ${has}, and this write asks for ${asked}. ${advice}`,
    );
  };
  if (table instanceof FileTable) checkTableFormat(table, format);
  const kept = table.format?.();
  if (kept && format && kept !== format && kept !== parseUsing(format).format)
    refuse(`is stored as ${kept}`, format);

  const [has, asked] = [listed(table.partitioning?.() ?? []), listed(partitioning ?? [])];
  if (partitioning && foldName(has) !== foldName(asked)) {
    refuse(
      has ? `is partitioned by ${has}` : 'is not partitioned',
      asked ? `partitioning by ${asked}` : 'no partitioning',
      'Leave that out, or change it first with lakesink alter and --partition-by, or replace the table.',
    );
  }

  const current = new Map(Object.entries(table.properties?.() ?? {}));
  for (const [name, value] of Object.entries(properties)) {
    if (current.get(name) === value) continue;
    const state = current.has(name) ? `has ${name}=${current.get(name)}` : `has no property ${name}`;
    refuse(state, `${name}=${value}`, "Leave that out, or change the table's properties first.");
  }
}

function listed(transforms: readonly Transform[]): string {
  return transforms.map(formatTransform).join(', ');
}
