import type { DataFile } from '../../commit-protocol/table-state.js';
import { bindCondition } from '../../data/condition/bind-condition.js';
import { columnsOf } from '../../data/condition/bound-condition.js';
import type { Condition } from '../../data/condition/condition.js';
import { mayMatch } from '../../data/condition/match-statistics.js';
import { quoteName } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { fileStatistics, type TableLayout } from '../../table-formats/table-layout.js';

/** Files that follow each other in one partition and bucket, for one task to merge. */
export interface FileRun {
  readonly files: readonly DataFile[];
  /** The run is long, and another task has the files that come next. */
  readonly goesOn: boolean;
}

const BUCKET = /-[0-9a-f-]{36}_(\d+)\.c\d+[^/]*$/;
/** Each piece of a run ends in a file that is not full, so pieces are large. */
const LEAST_PIECE_BYTES = 128 << 20;

/**
 * Finds the files to merge: those below half the target size that have such a neighbour. Files on either
 * side of a large one stay apart, or rows would change places.
 */
export function planCompaction(
  layout: TableLayout,
  files: readonly DataFile[],
  targetSize: number,
  where?: Condition,
): FileRun[] {
  const runs: DataFile[][] = [];
  const open = new Map<string, DataFile[]>();
  for (const file of files) {
    const bucket = layout.partitioning.bucket && BUCKET.exec(file.path)?.[1];
    const key = JSON.stringify([file.partitionValues, bucket]);
    // In a table with buckets, another tool's file holds rows of any of them.
    const mixed = layout.partitioning.bucket && bucket === undefined;
    if (mixed || Math.max(file.size, file.filledTo ?? 0) >= targetSize / 2) {
      open.delete(key);
    } else if (!open.get(key)?.push(file)) {
      const run = [file];
      open.set(key, run);
      runs.push(run);
    }
  }
  const isChosen = chooser(layout, where);
  return runs
    .filter((run) => run.length > 1 && run.some(isChosen))
    .flatMap((run) => inPieces(run, Math.max(2 * targetSize, LEAST_PIECE_BYTES)));
}

function chooser(layout: TableLayout, where: Condition | undefined): (file: DataFile) => boolean {
  if (!where) return () => true;
  const condition = bindCondition(where, layout.schema);
  const allowed = layout.partitioning.levels.map(({ column }) => layout.schema.fields[column].name);
  const other = columnsOf(condition).find((name) => !allowed.includes(name));
  if (other === undefined) return (file) => mayMatch(condition, fileStatistics(layout, file));
  const advice =
    allowed.length > 0
      ? `Use only ${allowed.map(quoteName).join(', ')}.`
      : 'This table has none: leave it out.';
  throw new LakesinkError(
    'INVALID_ARGUMENT',
    `The condition of a compaction chooses partitions, and ${quoteName(other)} is not a partition column. ${advice}`,
  );
}

function inPieces(run: readonly DataFile[], pieceBytes: number): FileRun[] {
  const pieces: FileRun[] = [];
  let [start, bytes] = [0, 0];
  for (const [index, file] of run.entries()) {
    bytes += file.size;
    if (bytes < pieceBytes || index + 2 >= run.length) continue;
    pieces.push({ files: run.slice(start, index + 1), goesOn: true });
    [start, bytes] = [index + 1, 0];
  }
  return [...pieces, { files: run.slice(start), goesOn: false }];
}
