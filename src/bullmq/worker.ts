import { availableParallelism } from 'node:os';
import { CHECKED_LATER, checkOptions, FUNCTION, NAMES, wholeNumber } from '../data/check-arguments.js';
import { LakesinkError } from '../errors.js';
import type { EntryKind } from '../storage/file-system.js';
import { realPathOf } from '../storage/local/confined-file-system.js';
import { localDisk } from '../storage/local/disk-storage.js';
import { isObjectUrl, resolve } from '../storage/paths.js';
import { resolveSettings, type S3Options } from '../storage/s3/settings.js';
import { explainFailure } from '../storage/system-error.js';
import { toPath } from '../table-formats/table-location.js';
import { QueueWorker } from './queue-worker.js';
import { loadPackages, RedisServer } from './redis-server.js';

/** What a worker may do, and how much of it at once. */
export interface WorkerOptions {
  /** The directories and `s3://` prefixes under which tasks may write. Default: the working directory. */
  readonly roots?: readonly string[];
  /** The paths of the files, besides lakesink's own, that recipes may name. */
  readonly modules?: readonly string[];
  /** How this worker reaches S3, in place of its `AWS_*` variables. A task brings no credentials and no endpoint. */
  readonly storageOptions?: S3Options;
  /** How many tasks run at once, each on a thread. Default: one a core. */
  readonly concurrency?: number;
  /** Is called with errors that the worker survives, such as losing Redis for a while. */
  readonly onWarning?: (message: string) => void;
}

/** A running worker. */
export interface Worker {
  /** The Redis URL, without its user and password. */
  readonly redis: string;
  /** Its roots, with symbolic links resolved. */
  readonly roots: readonly string[];
  readonly concurrency: number;
  /** Stops it. The tasks that it was running fail, and their drivers try them again elsewhere. */
  close(): Promise<void>;
}

const OPTIONS = {
  roots: NAMES,
  modules: NAMES,
  storageOptions: CHECKED_LATER,
  concurrency: wholeNumber(1),
  onWarning: FUNCTION,
};

/** Starts running the tasks that drivers queue at the Redis `url`. Fails within seconds if there is no Redis. */
export async function startWorker(url: string, options: WorkerOptions = {}): Promise<Worker> {
  const server = new RedisServer(url);
  checkOptions('startWorker', options, OPTIONS);
  const { concurrency = availableParallelism(), onWarning = () => {}, storageOptions } = options;
  if (options.roots?.length === 0)
    throw new LakesinkError('INVALID_ARGUMENT', 'A worker with no roots could write nowhere. Give it one.');
  const roots = await Promise.all((options.roots ?? ['.']).map(findRoot));
  if (storageOptions !== undefined || roots.some(isObjectUrl)) resolveSettings(storageOptions);
  const modules = await Promise.all((options.modules ?? []).map((path) => find('module', path, 'file')));
  const worker = await QueueWorker.start(await loadPackages(), server, {
    permissions: { roots, modules, storageOptions },
    concurrency,
    onWarning,
  });
  return { redis: server.name, roots: [...roots], concurrency, close: () => worker.close() };
}

/** A prefix need not exist, since a store has no directories. */
async function findRoot(root: string): Promise<string> {
  const path = toPath(root);
  return isObjectUrl(path) ? resolve(path) : find('root', path, 'directory');
}

function find(what: string, path: string, kind: EntryKind): Promise<string> {
  return explainFailure(`find the ${what} ${path}`, async () => {
    const real = await realPathOf(path);
    if (real && (await localDisk.stat(real))?.kind === kind) return real;
    throw new LakesinkError('INVALID_ARGUMENT', `The ${what} ${path} must be a ${kind} that exists.`);
  });
}
