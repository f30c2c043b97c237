import { statSync } from 'node:fs';

/** The size of a file on this machine, or 0 if it cannot be had. It is for a guess that must not wait. */
export function sizeNow(path: string): number {
  try {
    return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  } catch {
    return 0;
  }
}
