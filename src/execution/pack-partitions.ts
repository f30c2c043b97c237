import type { InputPartition } from '../connector/read.js';

/**
 * Divides partitions among tasks, keeping their order. If they all know their size, neighbours share
 * a task, so that there are at most `tasks` of about equal size. There is always at least one task.
 */
export function packPartitions(partitions: readonly InputPartition[], tasks: number): InputPartition[][] {
  if (partitions.length === 0) return [[]];
  const total = totalSize(partitions);
  if (total === undefined) return partitions.map((partition) => [partition]);
  const groups = Array.from({ length: tasks }, (): InputPartition[] => []);
  let before = 0;
  for (const partition of partitions) {
    const size = partition.sizeInBytes ?? 0;
    groups[Math.min(tasks - 1, Math.floor(((before + size / 2) * tasks) / (total || 1)))].push(partition);
    before += size;
  }
  return groups.filter((group) => group.length > 0);
}

/** Undefined unless every partition knows its size. */
export function totalSize(partitions: readonly InputPartition[]): number | undefined {
  let total = 0;
  for (const { sizeInBytes } of partitions) {
    if (sizeInBytes === undefined) return undefined;
    total += sizeInBytes;
  }
  return total;
}
