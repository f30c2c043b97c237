import type { Redis } from 'ioredis';
import { LakesinkError } from '../errors.js';
import { PATIENCE_MS, PREFIX, VERSION } from './protocol.js';

// The live workers of every version: a sorted set of JSON entries, scored by when each lapses on Redis's
// clock. Its form must stay the same in every release, or a mismatch would look like an absence.

const KEY = `${PREFIX}:workers`;

export interface RosterEntry {
  readonly id: string;
  readonly version: string;
  readonly concurrency: number;
}

export async function signIn(redis: Redis, entry: RosterEntry): Promise<void> {
  const now = await timeOf(redis);
  await Promise.all([
    redis.zremrangebyscore(KEY, 0, now),
    redis.zadd(KEY, now + PATIENCE_MS, JSON.stringify(entry)),
    redis.pexpire(KEY, PATIENCE_MS),
  ]);
}

export async function signOut(redis: Redis, entry: RosterEntry): Promise<void> {
  await redis.zrem(KEY, JSON.stringify(entry));
}

export async function readRoster(redis: Redis): Promise<RosterEntry[]> {
  return (await redis.zrangebyscore(KEY, await timeOf(redis), '+inf')).map((text) => JSON.parse(text));
}

/** How many of this version's tasks the workers can run at once. */
export function slotsIn(roster: readonly RosterEntry[]): number {
  return roster.reduce((sum, { version, concurrency }) => sum + (version === VERSION ? concurrency : 0), 0);
}

/** The error for a roster with no slots. */
export function noWorker(roster: readonly RosterEntry[], server: string): LakesinkError {
  const versions = [...new Set(roster.map(({ version }) => version))].join(' and ');
  return versions
    ? new LakesinkError(
        'UNSUPPORTED',
        `The workers at ${server} run lakesink ${versions}, and this is ${VERSION}. Install one version everywhere.`,
      )
    : new LakesinkError(
        'WRITE_FAILED',
        `No worker is running at ${server}. Start \`lakesink worker --redis <url>\` on each machine.`,
      );
}

async function timeOf(redis: Redis): Promise<number> {
  const [seconds, micros] = await redis.time();
  return Number(seconds) * 1000 + Math.floor(Number(micros) / 1000);
}
