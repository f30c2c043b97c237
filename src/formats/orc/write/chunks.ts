import { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import type { Codec } from '../../block-codec.js';

/** The most bytes that one chunk expands to. */
export const BLOCK_SIZE = 256 << 10;

/** No codec gains enough on fewer bytes to be worth calling. */
const TOO_SHORT = 64;

/** Bytes as the file holds them: in chunks that each have a header, or as they are if there is no codec. */
export async function toChunks(bytes: Uint8Array, codec: Codec | undefined): Promise<Uint8Array[]> {
  if (!codec) return [bytes];
  const size = Math.ceil(bytes.length / Math.ceil(bytes.length / BLOCK_SIZE));
  const chunks: Promise<Uint8Array>[] = [];
  for (let at = 0; at < bytes.length; at += size) chunks.push(toChunk(bytes.subarray(at, at + size), codec));
  return Promise.all(chunks);
}

async function toChunk(block: Uint8Array, codec: Codec): Promise<Uint8Array> {
  const packed = block.length < TOO_SHORT ? block : await codec.compress(block);
  const body = packed.length < block.length ? packed : block;
  const chunk = Buffer.allocUnsafe(3 + body.length);
  chunk.writeUIntLE(2 * body.length + Number(body === block), 0, 3);
  chunk.set(body, 3);
  return chunk;
}

export function totalLength(pieces: readonly Uint8Array[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0);
}

/** One stream of one column in the current stripe. It is compressed as it grows, so that little is held raw. */
export class OutputStream extends ByteBuffer {
  readonly chunks: Uint8Array[] = [];
  /** The bytes in `chunks`, and those on their way there. */
  sealedLength = 0;

  constructor(readonly kind: number) {
    super();
  }

  get size(): number {
    return this.sealedLength + this.length;
  }

  /** Moves the raw bytes into `chunks`. More may be appended at once, but await this before sealing again. */
  async seal(codec: Codec | undefined): Promise<void> {
    const raw = this.take();
    this.sealedLength += raw.length;
    const chunks = await toChunks(raw, codec);
    this.sealedLength += totalLength(chunks) - raw.length;
    for (const chunk of chunks) this.chunks.push(chunk);
  }
}
