import type { Scan } from '../connector/read.js';
import type { Guide } from '../data/schema/expected-schema.js';
import { indexOfField, type Schema } from '../data/schema/types.js';
import { storageOf } from '../storage/local/disk-storage.js';
import { dirname, isObjectUrl } from '../storage/paths.js';
import { storageFor } from '../storage/storage-for.js';
import { tableFormatAt } from '../table-formats/table-location.js';
import { parsePartitionPath } from '../writers/partition-path.js';
import { withoutEmptyBuckets } from './files/detect-format.js';
import type { LeftOut, LocatedInput } from './files/find-inputs.js';
import { findInputs, isBytes, type Location } from './files/find-inputs.js';
import { atOrAbove } from './files/list-files.js';
import type { FileReading } from './files/plan-inputs.js';
import { planInputs, withWarnings } from './files/plan-inputs.js';
import { HeadStart, withHeadStarts } from './head-start.js';
import type { Source } from './source.js';

/** Files, directories and tables, with their columns matched by name. */
export function fileSource(locations: readonly Location[], reading: FileReading): Source {
  return {
    async plan(request): Promise<Scan> {
      const { inputs, leftOut } = await findInputs(locations, reading, request.destination);
      const scan = await planInputs(withoutEmptyBuckets(inputs), reading, request);
      return withWarnings(scan, [
        ...leftOutWarnings(leftOut),
        ...(await deltaFileWarnings(inputs, reading)),
        ...partitionWarnings(inputs, scan.readSchema(), request.guide),
      ]);
    },
    snapshot(): Source {
      const now = locations.map((location) => (isBytes(location) ? new HeadStart(location) : location));
      return withHeadStarts(
        fileSource(now, reading),
        now.filter((location) => location instanceof HeadStart),
      );
    },
    follow: async (context) => (await import('./follow/file-feed.js')).fileFeed(locations, reading, context),
  };
}

const REASONS = [
  ['hidden', 'as a hidden or unfinished file by its name. To read such a file, name it'],
  ['links', 'as another name of a file that is read already'],
  ['inDestination', 'as part of the table that is being written'],
] as const;

function leftOutWarnings(leftOut: LeftOut): string[] {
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
function partitionWarnings(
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

/** A Delta table's directory also holds files that its log has removed, and rows that it has deleted. */
async function deltaFileWarnings(inputs: readonly LocatedInput[], reading: FileReading): Promise<string[]> {
  const inDeltaTable = atOrAbove(async (directory) => {
    // In a store each look costs a round trip, and there may be thousands of partitions.
    if (isObjectUrl(directory) && /=[^/]*$/.test(directory)) return false;
    const storage = isObjectUrl(directory) ? storageFor(directory, reading) : storageOf(reading);
    return (await tableFormatAt(directory, storage).catch(() => 'hive')) === 'delta';
  });
  for (const found of inputs) {
    const file = 'input' in found && 'path' in found.input ? found.input : undefined;
    if (!file?.path.endsWith('.parquet') || !(await inDeltaTable(dirname(file.path)))) continue;
    return [
      `${file.name} lies in a Delta table, and was read as a plain file, so it may hold rows that the table has deleted ` +
        "or replaced. To read the table, give the table's own directory.",
    ];
  }
  return [];
}
