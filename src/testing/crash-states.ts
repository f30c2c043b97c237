import type { SimulatedDisk } from './simulated-disk.js';
import type { Operation, SimulatedProcess } from './simulated-process.js';

const CHANGES_NOTHING: readonly Operation['name'][] = [
  'stat',
  'list',
  'open',
  'read',
  'append',
  'checkWritable',
  'close',
];

/** A disk as a crash could leave it. */
export interface CrashState {
  /** A copy of its own, with no process running. */
  readonly disk: SimulatedDisk;
  /** Whether the work had returned, so that all it did must have survived. */
  readonly finished: boolean;
  /** Such as `power cut after rename /lake/...`. */
  readonly description: string;
}

/**
 * Runs `work` once on `disk`, and yields what a kill, and what a power cut, would have left after each of
 * its changes and after its end.
 *
 * @example
 * for await (const { disk } of crashStates(new SimulatedDisk(), load)) {
 *   await load(disk.spawn()); // Run it again, then check that no row is lost or doubled.
 * }
 */
export async function* crashStates(
  disk: SimulatedDisk,
  work: (fileSystem: SimulatedProcess) => Promise<unknown>,
): AsyncGenerator<CrashState> {
  const instants: CrashState[] = [];
  const listener = disk.onOperation;
  disk.onOperation = (operation) => {
    listener?.(operation);
    if (CHANGES_NOTHING.includes(operation.name)) return;
    instants.push({ disk: disk.fork(), finished: false, description: `${operation.name} ${operation.path}` });
  };
  try {
    await work(disk.spawn());
  } finally {
    disk.onOperation = listener;
  }
  instants.push({ disk: disk.fork(), finished: true, description: 'the end' });
  for (const instant of instants) {
    yield { ...instant, disk: instant.disk.fork(), description: `kill after ${instant.description}` };
    yield {
      ...instant,
      disk: instant.disk.powerCut(),
      description: `power cut after ${instant.description}`,
    };
  }
}
