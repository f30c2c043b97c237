// The option `skipFooter` counts lines, and not records, so a footer may hold anything, even half a quote.

import { type Chunks, Lookahead } from '../text/byte-chunks.js';
import { CR, LF } from '../text/lines.js';
import type { TextInput } from '../text/text-input.js';

/** Ctrl-Z, with which DOS programs end a file. */
export const END_MARK = 0x1a;

/** Where the last `numLines` lines start, or 0 if there are no more than that. Blank lines at the end do not count. */
export function footerStart(bytes: Uint8Array, numLines: number): number {
  if (numLines === 0) return bytes.length;
  let at = bytes.length;
  while (at > 0 && (bytes[at - 1] === END_MARK || isSpace(bytes[at - 1]))) at--;
  for (let left = numLines; at > 0; at--) {
    const endsLine = bytes[at - 1] === LF || (bytes[at - 1] === CR && bytes[at] !== LF);
    if (endsLine && --left === 0) break;
  }
  return at;
}

function isSpace(byte: number): boolean {
  return byte === LF || byte === CR || byte === 0x20;
}

/** All but the last `numLines` lines. A line is held back until enough others have followed it. */
export function withoutFooter(chunks: Chunks, numLines: number): Chunks {
  async function* holdingBack(): Chunks {
    let held = Buffer.alloc(0);
    for await (const chunk of chunks) {
      held = Buffer.concat([held, chunk]);
      const end = footerStart(held, numLines);
      if (end > 0) yield held.subarray(0, end);
      held = held.subarray(end);
    }
  }
  return numLines === 0 ? chunks : holdingBack();
}

/** The byte of a splittable file at which its last `numLines` lines start. */
export async function footerStartInFile(text: TextInput, numLines: number): Promise<number> {
  const end = text.facts.file?.size ?? 0;
  if (numLines === 0) return end;
  for (let size = 16 << 10; ; size *= 8) {
    const start = Math.max(0, end - size);
    const found = footerStart(await new Lookahead(text.raw({ start, end })).peek(Infinity), numLines);
    if (found > 0 || start === 0) return start + found;
  }
}
