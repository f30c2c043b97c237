import { changesStore, type SimulatedClient } from './simulated-client.js';
import type { SimulatedDisk } from './simulated-disk.js';
import type { Operation, SimulatedProcess } from './simulated-process.js';
import { SimulatedStore } from './simulated-store.js';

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

/** A store as a crash could leave it. */
export interface StoreCrashState {
  /** A copy of its own, with no process running. A request may still be on its way to it. */
  readonly store: SimulatedStore;
  /** Whether the work had returned, so that all it did must have survived. */
  readonly finished: boolean;
  /** Such as `kill during put s3://bucket/...`. */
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
export function crashStates(
  disk: SimulatedDisk,
  work: (fileSystem: SimulatedProcess) => Promise<unknown>,
): AsyncGenerator<CrashState>;
/** Runs `work` once on `store`, and yields what a kill would have left during each change, after it, and at the end. */
export function crashStates(
  store: SimulatedStore,
  work: (objectStore: SimulatedClient) => Promise<unknown>,
): AsyncGenerator<StoreCrashState>;
export function crashStates(
  storage: SimulatedDisk | SimulatedStore,
  work: (process: SimulatedProcess & SimulatedClient) => Promise<unknown>,
): AsyncGenerator<CrashState | StoreCrashState> {
  // The overloads pair each kind of storage with work that takes its kind of process.
  const run = work as (process: SimulatedProcess | SimulatedClient) => Promise<unknown>;
  return storage instanceof SimulatedStore ? crashesOfStore(storage, run) : crashesOfDisk(storage, run);
}

async function* crashesOfStore(
  store: SimulatedStore,
  work: (objectStore: SimulatedClient) => Promise<unknown>,
): AsyncGenerator<StoreCrashState> {
  const states: StoreCrashState[] = [];
  const listener = store.onOperation;
  store.onOperation = (operation) => {
    listener?.(operation);
    if (!changesStore(operation)) return;
    const what = `${operation.name} ${operation.path}`;
    states.push(
      { store: store.fork({ lastInFlight: true }), finished: false, description: `kill during ${what}` },
      { store: store.fork(), finished: false, description: `kill after ${what}` },
    );
  };
  try {
    await work(store.spawn());
  } finally {
    store.onOperation = listener;
  }
  states.push({ store: store.fork(), finished: true, description: 'kill after the end' });
  yield* states;
}

async function* crashesOfDisk(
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
