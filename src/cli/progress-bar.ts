import type { Progress } from '../index.js';
import { counted } from './amounts.js';

const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** Runs `work` with a listener that draws its progress on stderr, if that is a terminal. */
export async function withProgressBar<T>(
  work: (onProgress?: (progress: Progress) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process;
  if (!stderr.isTTY || process.env.TERM === 'dumb') return work();
  let drawnAt = performance.now();
  try {
    return await work((progress) => {
      if (performance.now() - drawnAt < REDRAW_MS) return;
      drawnAt = performance.now();
      stderr.write(CLEAR_LINE + progressLine(progress, (stderr.columns || 80) - 1));
    });
  } finally {
    stderr.write(CLEAR_LINE);
  }
}

export function progressLine({ numRows, bytesRead, totalBytes }: Progress, width: number): string {
  const rows = counted(numRows, 'row');
  if (!totalBytes) return rows.slice(0, width);
  const done = Math.min(1, bytesRead / totalBytes);
  const text = `${String(Math.floor(100 * done)).padStart(3)}%  ${rows}`;
  const length = Math.min(40, width - 28);
  const bar = length < 5 ? '' : `${'█'.repeat(Math.round(done * length)).padEnd(length, '░')} `;
  return (bar + text).slice(0, width);
}
