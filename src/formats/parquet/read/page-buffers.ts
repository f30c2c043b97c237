/**
 * Memory for decoded pages that is used again and again, for a reader whose batches may be written over. Pages of
 * dictionary codes grow tenfold when they are decoded, and so much fresh memory keeps the garbage collector busy.
 */
export class PageBuffers {
  /** The buffers of pages that have been read to their end, and that the newest batch may still point into. */
  readonly #retired: ArrayBuffer[] = [];

  /** Several readers may share `free`. */
  constructor(private readonly free: ArrayBuffer[]) {}

  /** A buffer of at least this size, which holds anything. */
  borrow(size: number): ArrayBuffer {
    const at = this.free.findIndex(({ byteLength }) => byteLength >= size && byteLength <= 2 * size);
    if (at >= 0) return this.free.splice(at, 1)[0];
    // One goes for each that comes, so there are never more than were once needed together.
    this.free.shift();
    return new ArrayBuffer(size);
  }

  retire(buffer: ArrayBuffer): void {
    this.#retired.push(buffer);
  }

  /** Call it once nothing looks at the newest batch. */
  recycle(): void {
    this.free.push(...this.#retired.splice(0));
  }
}
