import { bestEffort } from '../../errors.js';
import { listIfPresent, removeIfEmpty } from '../../storage/directories.js';
import type { Host } from '../../storage/file-system.js';
import { join } from '../../storage/paths.js';
import { tolerate } from '../../storage/system-error.js';
import { touch } from '../../storage/whole-files.js';
import type { ClearedJobs } from '../right-of-way.js';
import type { TableDirectory } from '../table-directory.js';

const LEASE_MS = 10 * 60_000;
const RENEWAL_MS = 60_000;
/** A process that is known to be running may just be busy or suspended, so its lease holds this much longer. */
const PATIENCE_MS = 24 * 60 * 60_000;
const JOB_OR_LEASE = /^([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})(?:\.(\w+)\.([\w-]+)\.(\d+)\.lease)?$/;
const CLAIM = /^([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\.(\d+)\.claim$/;

/**
 * Tells others that a job is alive: an empty file beside the job's directory, whose name says who owns
 * the job and until when. It is made before that directory and removed after it. It only spares live
 * jobs from being cleaned up; safety rests on the gate.
 */
export class Lease {
  #path: string;
  readonly #claims: string[] = [];
  #renewal: Promise<void> = Promise.resolve();
  #stopRenewing: (() => void) | undefined;

  constructor(
    private readonly table: TableDirectory,
    private readonly jobId: string,
  ) {
    this.#path = this.#freshPath();
  }

  get path(): string {
    return this.#path;
  }

  async acquire(): Promise<void> {
    this.#path = this.#freshPath();
    await touch(this.table.fileSystem, this.#path);
    this.#stopRenewing = this.table.fileSystem.host.repeat(RENEWAL_MS, () => {
      this.#renewal = this.#renewal.then(() => bestEffort(this.#renew()));
    });
  }

  /** Asks the jobs that begin before this time to wait for this one. */
  claimWay(untilMs: number): Promise<void> {
    const claim = join(this.table.staging, `${this.jobId}.${untilMs}.claim`);
    this.#claims.push(claim);
    return touch(this.table.fileSystem, claim);
  }

  async release(): Promise<void> {
    this.#stopRenewing?.();
    await this.#renewal;
    for (const path of [...this.#claims, this.#path])
      await tolerate(this.table.fileSystem.unlink(path), 'ENOENT', 'ENOTDIR');
  }

  async #renew(): Promise<void> {
    const { fileSystem } = this.table;
    const renewed = this.#freshPath();
    try {
      await fileSystem.rename(this.#path, renewed);
    } catch {
      if (!(await fileSystem.stat(renewed))) return;
    }
    this.#path = renewed;
  }

  #freshPath(): string {
    const { host } = this.table.fileSystem;
    const expiry = Math.floor(host.now() + LEASE_MS);
    return join(this.table.staging, `${this.jobId}.${host.machineId}.${host.processId}.${expiry}.lease`);
  }
}

/** A job that has left something in `_temporary/`. */
export interface StagedJob {
  readonly jobId: string;
  readonly leases: string[];
  readonly claims: { readonly path: string; readonly untilMs: number }[];
  alive: boolean;
}

/** The jobs in a table's staging. What other tools keep there is passed over. */
export async function listJobs(table: TableDirectory): Promise<StagedJob[]> {
  const jobs = new Map<string, StagedJob>();
  for (const { name } of await listIfPresent(table.fileSystem, table.staging)) {
    const [, claimant, until] = CLAIM.exec(name) ?? [];
    const [, jobId = claimant, machineId, processId, expiry] = JOB_OR_LEASE.exec(name) ?? [];
    if (!jobId) continue;
    const job = jobs.get(jobId) ?? { jobId, leases: [], claims: [], alive: false };
    jobs.set(jobId, job);
    if (until) job.claims.push({ path: join(table.staging, name), untilMs: Number(until) });
    if (!expiry) continue;
    job.leases.push(join(table.staging, name));
    job.alive ||= holds(table.fileSystem.host, machineId, processId, Number(expiry));
  }
  return [...jobs.values()];
}

/** Clears each job whose owner seems dead, and then removes its lease. */
export async function clearEachDeadJob(
  table: TableDirectory,
  clear: (jobId: string) => Promise<void>,
  isDead = (job: StagedJob): boolean => !job.alive,
): Promise<ClearedJobs> {
  let jobs = await listJobs(table);
  if (jobs.some((job) => job.leases.length === 0)) {
    // A listing can miss a lease that is being made or renewed at that instant.
    const again = new Map((await listJobs(table)).map((job) => [job.jobId, job]));
    jobs = jobs.flatMap((job) => (job.leases.length > 0 ? job : (again.get(job.jobId) ?? [])));
  }
  const dead = jobs.filter(isDead);
  for (const { jobId, leases, claims } of dead) {
    await clear(jobId);
    for (const path of [...claims.map((claim) => claim.path), ...leases])
      await tolerate(table.fileSystem.unlink(path), 'ENOENT');
  }
  if (dead.length === jobs.length) await removeIfEmpty(table.fileSystem, table.staging);
  const claimed = jobs.flatMap((job) => (isDead(job) ? [] : job.claims.map(({ untilMs }) => untilMs)));
  return {
    numClearedJobs: dead.length,
    numLiveJobs: jobs.length - dead.length,
    claimedUntilMs: Math.max(0, ...claimed),
  };
}

function holds(host: Host, machineId: string, processId: string, expiryMs: number): boolean {
  const running = machineId === host.machineId ? host.isRunning(processId) : undefined;
  if (running === false) return false;
  return host.now() < expiryMs + (running ? PATIENCE_MS : 0);
}
