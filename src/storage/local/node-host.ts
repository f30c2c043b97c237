import { createHash, randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import type { Host } from '../file-system.js';
import { systemCode } from '../system-error.js';

const BOOT = fromProc(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
const ENDED = 'ended';

/** This process and this machine. */
export const nodeHost: Host = {
  // Containers can share a host name and yet not see each other's processes.
  machineId: digest(`${hostname()} ${fromProc(() => readlinkSync('/proc/self/ns/pid'))}`),
  processId: `${process.pid}-${birthmark(process.pid) ?? ''}`,

  isRunning(processId) {
    const [digits, expected] = processId.split('-');
    const pid = Number(digits);
    if (!Number.isInteger(pid) || pid <= 0) return undefined;
    try {
      process.kill(pid, 0); // Signal 0 only asks whether the process is there.
    } catch (error) {
      if (systemCode(error) === 'ESRCH') return false;
    }
    const actual = birthmark(pid);
    return expected && actual ? actual === expected : undefined;
  },

  now: () => Date.now(),
  randomUuid: () => randomUUID(),

  repeat(intervalMs, action) {
    const timer = setInterval(action, intervalMs).unref();
    return () => clearInterval(timer);
  },
};

/** Tells a process from a later one with the same id. It works only on Linux. */
function birthmark(pid: number): string | undefined {
  const status = fromProc(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  if (status === undefined) return undefined;
  const fields = status.slice(status.lastIndexOf(')') + 2).split(' ');
  const [state, startTime] = [fields[0], fields[19]];
  return state === 'Z' ? ENDED : digest(`${BOOT} ${startTime}`);
}

function fromProc(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 12);
}
