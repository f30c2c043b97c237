import { asBuffer, type Chunks } from './byte-chunks.js';

export const LF = 0x0a;
export const CR = 0x0d;

/** Counts LF, CRLF and CR across chunks. */
export class LineCounter {
  /** The line that the next byte is on. */
  line = 1;
  /** A line feed now would only finish the last line's end. */
  afterCr = false;

  add(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    const bytes = asBuffer(chunk);
    for (let at = bytes.indexOf(CR); at >= 0; at = bytes.indexOf(CR, at + 1)) this.line++;
    for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) {
      if (at === 0 ? !this.afterCr : bytes[at - 1] !== CR) this.line++;
    }
    this.afterCr = bytes[bytes.length - 1] === CR;
  }
}

/** The line that follows these bytes, counting from 1. */
export async function lineAfter(chunks: Chunks): Promise<number> {
  const counter = new LineCounter();
  for await (const chunk of chunks) counter.add(chunk);
  return counter.line;
}
