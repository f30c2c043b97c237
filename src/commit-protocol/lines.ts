// Writers in one process wait in line at a table. Racing, each of n writers would lose to all the others in turn, and
// together they would do n² work. A line only saves time: no commit relies on it, so a place in it may simply lapse.

import { abortError, throwIfAborted } from '../errors.js';
import type { Host } from '../storage/file-system.js';
import { isObjectUrl } from '../storage/paths.js';

/** One commit is tried at a time. The next begins beside one that has taken this long, and may be stalled. */
const COMMITS = { width: 1, patienceMs: 1000 };
/** A few appends write their files while another commits. One that is large, or waits for its rows, soon makes room. */
const APPENDS = { width: 4, patienceMs: 50 };
/** On an object store even a small append takes many round trips to reach its commit. */
const REMOTE_APPENDS = { width: 4, patienceMs: 1000 };

/** A table as one process sees it. Each simulated process has a host of its own, so those still race. */
export interface LinePlace {
  readonly host: Host;
  readonly path: string;
}

/** Lets in a few at a time, in the order in which they came. */
class Line {
  numInside = 0;
  readonly waiting = new Set<() => void>();

  /** While `isHeldUp`, those inside are slow for a known reason, and keep their places. */
  constructor(
    private readonly rules: typeof COMMITS,
    private readonly isHeldUp = (): boolean => false,
  ) {}

  async run<T>(work: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    throwIfAborted(signal);
    if (this.numInside < this.rules.width) this.numInside++;
    else await this.#wait(signal);
    let isInside = true;
    const leave = (): void => {
      clearInterval(timer);
      if (isInside) this.#passOn();
      isInside = false;
    };
    const timer = setInterval(() => this.isHeldUp() || leave(), this.rules.patienceMs);
    try {
      return await work();
    } finally {
      leave();
    }
  }

  #wait(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const enter = (): void => {
        own.removeEventListener('abort', giveUp);
        resolve();
      };
      const giveUp = (): void => {
        this.waiting.delete(enter);
        reject(abortError(own));
      };
      // Node warns of a leak when many listeners are added to one signal.
      const own = AbortSignal.any(signal ? [signal] : []);
      own.addEventListener('abort', giveUp);
      this.waiting.add(enter);
    });
  }

  #passOn(): void {
    const [next] = this.waiting;
    if (this.waiting.delete(next)) next();
    else this.numInside--;
  }
}

class TableLines {
  numUsers = 0;
  readonly commits = new Line(COMMITS);
  readonly appends: Line;

  constructor(path: string) {
    this.appends = new Line(
      isObjectUrl(path) ? REMOTE_APPENDS : APPENDS,
      () => this.commits.waiting.size > 0,
    );
  }
}

const linesByHost = new WeakMap<Host, Map<string, TableLines>>();

/** Runs `work` when its turn comes in one of a table's lines. A signal ends the wait. */
export async function inLine<T>(
  line: 'commits' | 'appends',
  { host, path }: LinePlace,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const tables = linesByHost.get(host) ?? new Map<string, TableLines>();
  const lines = tables.get(path) ?? new TableLines(path);
  linesByHost.set(host, tables.set(path, lines));
  lines.numUsers++;
  try {
    return await lines[line].run(work, signal);
  } finally {
    if (--lines.numUsers === 0) tables.delete(path);
  }
}

/** Whether a job that is about to commit has company in this process, so that the log will soon move on. */
export function isCrowded({ host, path }: LinePlace): boolean {
  const lines = linesByHost.get(host)?.get(path);
  return lines !== undefined && (lines.commits.numInside > 0 || lines.appends.numInside > 1);
}
