// The decoder neither checks a frame's checksum nor limits its memory, so the frames are walked here
// (RFC 8878, section 3.1), and it is fed one block at a time.

import { Decompress } from 'fzstd';
import { HAS_CHECKSUM, loadXxhash } from '../zstd-checksum.js';
import type { Chunks } from './byte-chunks.js';

const FRAME_MAGIC = 0xfd2fb528;
/** Its lowest four bits may be anything. */
const SKIPPABLE_MAGIC = 0x184d2a50;
/** As much as the zstd command allows by default. */
const MAX_WINDOW_BYTES = 128 << 20;
const RLE_BLOCK = 1;

/** The contents of one or more zstd frames. */
export async function* unzstd(chunks: Chunks): Chunks {
  const iterator = chunks[Symbol.asyncIterator]();
  const source = new ExactReader(iterator);
  try {
    while (await source.has(1)) {
      const magic = await source.take(4);
      if (magic.readUInt32LE() === FRAME_MAGIC) yield* frameContent(source, magic);
      else if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC >>> 4)
        await source.skip((await source.take(4)).readUInt32LE());
      else throw new Error('a frame is followed by something else');
    }
  } finally {
    await iterator.return?.();
  }
}

async function* frameContent(source: ExactReader, magic: Buffer): Chunks {
  const [flags] = await source.take(1);
  const singleSegment = (flags >> 5) & 1;
  const idBytes = [0, 1, 2, 4][flags & 3];
  const sizeBytes = [singleSegment, 2, 4, 8][flags >> 6];
  const fields = await source.take(1 - singleSegment + idBytes + sizeBytes);
  const size =
    fields.subarray(fields.length - sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0) +
    (sizeBytes === 2 ? 256 : 0);
  const window = singleSegment ? size : 2 ** (10 + (fields[0] >> 3)) * (1 + (fields[0] & 7) / 8);
  if (window > MAX_WINDOW_BYTES)
    throw new Error(`its window is over the limit of ${MAX_WINDOW_BYTES >> 20} MB`);

  const hash = flags & HAS_CHECKSUM ? (await loadXxhash()).create64() : undefined;
  const output: Uint8Array[] = [];
  const decoder = new Decompress((block) => output.push(block));
  let parts = [magic, Uint8Array.of(flags), fields];
  let produced = 0;
  for (let last = false; !last; parts = []) {
    const head = await source.take(3);
    last = (head[0] & 1) === 1;
    const body = await source.take(((head[0] >> 1) & 3) === RLE_BLOCK ? 1 : head.readUIntLE(0, 3) >> 3);
    const checksum = await source.take(last && hash ? 4 : 0);
    decoder.push(new Uint8Array(Buffer.concat([...parts, head, body, checksum])), last);
    for (const block of output) {
      hash?.update(block);
      produced += block.length;
    }
    if (last && hash && Number(BigInt.asUintN(32, hash.digest())) !== checksum.readUInt32LE())
      throw new Error('wrong checksum');
    if (last && sizeBytes > 0 && produced !== size) throw new Error('wrong length');
    yield* output.splice(0);
  }
}

/** Hands out just as many bytes as are asked for. They stay as they are. */
class ExactReader {
  #held: Buffer = Buffer.alloc(0);

  constructor(private readonly chunks: AsyncIterator<Uint8Array>) {}

  async has(size: number): Promise<boolean> {
    while (this.#held.length < size) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.#held = Buffer.concat([this.#held, next.value]);
    }
    return true;
  }

  async take(size: number): Promise<Buffer> {
    if (!(await this.has(size))) throw new Error('unexpected end of file');
    const taken = this.#held.subarray(0, size);
    this.#held = this.#held.subarray(size);
    return taken;
  }

  async skip(size: number): Promise<void> {
    for (let left = size; left > 0; left -= 65_536) await this.take(Math.min(left, 65_536));
  }
}
