import { deserialize, serialize } from 'node:v8';
import { Spool } from '../storage/local/spool.js';

/** About this many bytes of items wait in memory as they are. */
const MOST_HELD = 32 << 20;

/** Items of plain data that came once, and are kept in their order to be read any number of times. */
export class Spooled<T> implements AsyncIterable<T> {
  readonly #spool = new Spool();
  readonly #entries: ({ item: T } | { position: number; length: number })[] = [];
  #size = 0;

  /** The item must not change afterwards. One of no `size` stays in memory, whatever it holds. */
  async add(item: T, size?: number): Promise<void> {
    this.#size += size ?? 0;
    if (size === undefined || this.#size <= MOST_HELD) {
      this.#entries.push({ item });
      return;
    }
    const bytes = serialize(item);
    this.#entries.push({ position: this.#spool.size, length: bytes.length });
    await this.#spool.append(bytes);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T> {
    for (const entry of this.#entries) {
      if ('item' in entry) yield entry.item;
      else {
        const bytes = Buffer.allocUnsafeSlow(entry.length);
        await this.#spool.read(bytes, entry.position);
        yield deserialize(bytes);
      }
    }
  }

  discard(): Promise<void> {
    return this.#spool.discard();
  }
}
