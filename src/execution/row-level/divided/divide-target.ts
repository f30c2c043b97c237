import type { Scan } from '../../../connector/read.js';
import type { SpillPiece } from '../../shuffle/divide-outputs.js';
import { type ShuffleOutput, shuffleWriterFactory } from '../../shuffle/shuffle-writer.js';
import { type DividedSource, namesOf } from '../rules.js';

/** Spills some rows of the target in a job, and gives for each part of the source the rows that it may match. */
export async function divideTarget(
  target: Scan,
  on: readonly string[],
  { parts, scratch, runJob }: DividedSource,
): Promise<SpillPiece[][]> {
  const names = namesOf(target.readSchema());
  const routing = {
    kind: 'hashRanges',
    columns: on.map((name) => names.indexOf(name)),
    starts: parts.map(({ start }) => start),
  } as const;
  let outputs: readonly ShuffleOutput[] = [];
  await runJob(target, {
    createBatchWriterFactory: ({ memoryPerTask: memory }) =>
      shuffleWriterFactory({ routing, numParts: parts.length, memory, keptBytes: 0 }, scratch),
    useCommitCoordinator: () => false,
    commit(messages: readonly ShuffleOutput[]): void {
      outputs = messages;
    },
    abort: () => {},
  });
  return parts.map((_, part) =>
    outputs
      .map(({ source, groups }) => ({ source, blocks: groups.at(part) ?? [] }))
      .filter(({ blocks }) => blocks.length > 0),
  );
}

/** The bytes that some spilled rows take. */
export function spilledSize(pieces: readonly SpillPiece[]): number {
  return pieces.flatMap(({ blocks }) => blocks).reduce((sum, { length }) => sum + length, 0);
}
