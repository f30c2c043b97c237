import type { Guide } from '../../data/schema/expected-schema.js';
import { indexOfField, type Schema } from '../../data/schema/types.js';
import { parsePartitionPath } from '../../writers/partition-path.js';
import type { LeftOut, LocatedInput } from './find-inputs.js';

const REASONS = [
  ['hidden', 'as a hidden or unfinished file by its name. To read such a file, name it'],
  ['links', 'as another name of a file that is read already'],
  ['inDestination', 'as part of the table that is being written'],
] as const;

export function remarkOnLeftOut(leftOut: LeftOut): string[] {
  return REASONS.flatMap(([kind, reason]) => {
    const [first, ...others] = leftOut[kind];
    if (first === undefined) return [];
    return `${others.length > 0 ? `${first} and ${others.length} more were` : `${first} was`} left out, ${reason}.`;
  });
}

/**
 * Only the directories below an input become columns, and a shell turns a glob into many inputs. This tells
 * of one above them that seems meant as a column: its value differs between files, or the table has it.
 */
export function remarkOnPartitions(
  inputs: readonly LocatedInput[],
  { fields }: Schema,
  guide: Guide | undefined,
): string[] {
  const first = new Map<string, string | null>();
  for (const found of inputs) {
    for (const { name, value } of 'input' in found ? parsePartitionPath(found.input.name) : []) {
      if (indexOfField(fields, name) >= 0) continue;
      if (!first.has(name)) first.set(name, value);
      if (first.get(name) === value && indexOfField(guide?.schema.fields ?? [], name) < 0) continue;
      return [
        `Directories such as ${name}=${first.get(name)} did not become a column, since the input names them itself. ` +
          'Give the directory above them, or a glob in quotes that has a * in their place.',
      ];
    }
  }
  return [];
}
