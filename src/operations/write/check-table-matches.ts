import type { Table } from '../../connector/table.js';
import { formatTransform, type Transform } from '../../data/schema/transform.js';
import { foldName } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { formatName } from '../../formats/registry.js';
import type { WritePlan } from './write-plan.js';

/** A write into an existing table may repeat its format, partitioning and properties, but not change them. */
export function checkTableMatches(table: Table, { format, partitioning, properties }: WritePlan): void {
  const refuse = (has: string, asked: string, advice = 'Leave that out, or replace the table.'): never => {
    throw new LakesinkError(
      'SCHEMA_MISMATCH',
      `The table ${table.name()} ${has}, and this write asks for ${asked}. ${advice}`,
    );
  };
  const kept = table.format?.();
  if (kept && format && kept !== format && kept !== formatName(format))
    refuse(`is stored as ${kept}`, format);

  const [has, asked] = [listed(table.partitioning?.() ?? []), listed(partitioning ?? [])];
  if (partitioning && foldName(has) !== foldName(asked)) {
    refuse(
      has ? `is partitioned by ${has}` : 'is not partitioned',
      asked ? `partitioning by ${asked}` : 'no partitioning',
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
