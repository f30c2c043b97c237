// A job that must look at each rival's commit can take longer over a try than a stream takes over an epoch, and would
// then never get its own in. So it claims the right of way for a short time, and jobs that begin meanwhile wait. They
// see the claim in the listing with which each job begins. No commit relies on a claim's being heeded.

import { setTimeout as sleep } from 'node:timers/promises';
import { bestEffort } from '../errors.js';
import type { Host } from '../storage/file-system.js';
import type { Proposal } from './job-life.js';

const TRIES_BEFORE_A_CLAIM = 2;
const SHORTEST_CLAIM_MS = 1000;
const LONGEST_CLAIM_MS = 30_000;
const LOOK_EVERY_MS = 20;

/** What a look through a table's jobs found. */
export interface ClearedJobs {
  readonly numClearedJobs: number;
  readonly numLiveJobs: number;
  /** The end of the last claim that a live job has made, or 0. */
  readonly claimedUntilMs: number;
}

/** Gives the function to call before each try at a commit. `claim` leaves word of a claim among the table's jobs. */
export function wayClaimer(
  host: Host,
  { plan, deletions }: Proposal,
  claim: (untilMs: number) => Promise<void>,
): () => Promise<void> {
  let [numTries, lastTryAtMs, untilMs] = [0, 0, 0];
  return async () => {
    if (!plan.reads && deletions.length === 0) return;
    const nowMs = host.now();
    const tryMs = nowMs - lastTryAtMs;
    lastTryAtMs = nowMs;
    if (++numTries <= TRIES_BEFORE_A_CLAIM || nowMs + tryMs < untilMs) return;
    // Long enough for the jobs that are under way to commit, and for a try after them.
    untilMs = Math.floor(nowMs + Math.min(SHORTEST_CLAIM_MS + 4 * tryMs, LONGEST_CLAIM_MS));
    await bestEffort(claim(untilMs));
  };
}

/** Clears dead jobs, if it can, and waits out a live job's claim. It waits for one claim's time at most. */
export async function clearAndGiveWay(
  host: Host,
  clearDeadJobs: () => Promise<ClearedJobs>,
  signal: AbortSignal | undefined,
): Promise<void> {
  const claimLeftMs = (): Promise<number> =>
    clearDeadJobs().then(
      ({ claimedUntilMs }) => claimedUntilMs - host.now(),
      () => 0,
    );
  // This clock runs on whatever the host's does.
  const deadline = Math.min(await claimLeftMs(), LONGEST_CLAIM_MS) + performance.now();
  while (performance.now() < deadline && !signal?.aborted) {
    await sleep(LOOK_EVERY_MS);
    if ((await claimLeftMs()) <= 0) return;
  }
}
