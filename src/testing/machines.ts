import type { Host } from '../storage/file-system.js';
import type { Random } from './random.js';

interface Timer {
  readonly owner: string;
  readonly intervalMs: number;
  readonly action: () => void;
  dueMs: number;
}

interface Process {
  readonly alive: boolean;
  kill(): void;
}

/** The processes of a simulation, with their clock and their timers. */
export class Machines {
  nowMs = Date.UTC(2030, 0, 1);
  readonly #processes = new Map<string, Process>();
  readonly #timers = new Set<Timer>();
  #numSpawned = 0;

  constructor(private readonly random: Random) {}

  spawn<P extends Process>(
    { machine = 0, clockSkewMs = 0 }: { readonly machine?: number; readonly clockSkewMs?: number },
    create: (host: Host) => P,
  ): P {
    const processId = String(++this.#numSpawned);
    const spawned = create({
      machineId: `machine${machine}`,
      processId,
      isRunning: (id) => this.#processes.get(id)?.alive ?? false,
      now: () => this.nowMs + clockSkewMs,
      randomUuid: () => this.random.uuid(),
      repeat: (intervalMs, action) => {
        const timer = { owner: processId, intervalMs, action, dueMs: this.nowMs + intervalMs };
        this.#timers.add(timer);
        return () => this.#timers.delete(timer);
      },
    });
    this.#processes.set(processId, spawned);
    return spawned;
  }

  killAll(): void {
    for (const running of this.#processes.values()) running.kill();
  }

  /** Takes over the clock of others, whose processes all count as ended here. */
  continueFrom(others: Machines): void {
    this.nowMs = others.nowMs;
    this.#numSpawned = others.#numSpawned;
  }

  advanceClock(milliseconds: number): void {
    this.nowMs += milliseconds;
    for (const timer of this.#timers) {
      if (timer.dueMs > this.nowMs || !this.#processes.get(timer.owner)?.alive) continue;
      timer.dueMs = this.nowMs + timer.intervalMs;
      timer.action();
    }
  }
}
