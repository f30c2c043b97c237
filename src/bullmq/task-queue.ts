import type { Redis } from 'ioredis';
import { PREFIX, VERSION } from './protocol.js';

/** Each version has its own queue, so that no worker takes a task that it might misread. */
export const QUEUE = `tasks-${VERSION}`;

const HOLDING_JOBS = ['wait', 'active', 'paused'];
const BOOKKEEPING = ['events', 'id', 'marker', 'meta', 'stalled'];

const SWEEP = `
local holding = tonumber(ARGV[1])
if redis.call('EXISTS', unpack(KEYS, 1, holding)) == 0 then redis.call('DEL', unpack(KEYS, holding + 1)) end`;

/**
 * Removes what BullMQ keeps for the queue, if no job is in it; BullMQ makes it all again on demand.
 * Its own `obliterate` takes several steps, and would remove a job that another driver adds between them.
 */
export async function sweepQueue(redis: Redis): Promise<void> {
  const keys = [...HOLDING_JOBS, ...BOOKKEEPING].map(queueKey);
  await redis.eval(SWEEP, keys.length, ...keys, HOLDING_JOBS.length);
}

/** The jobs that are no longer in the queue. */
export async function missingJobs(redis: Redis, jobs: readonly string[]): Promise<string[]> {
  const present = await Promise.all(jobs.map((job) => redis.exists(queueKey(job))));
  return jobs.filter((_, index) => present[index] === 0);
}

function queueKey(name: string): string {
  return `${PREFIX}:${QUEUE}:${name}`;
}
