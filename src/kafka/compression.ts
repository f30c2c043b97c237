import { loadCodec } from '../formats/codecs.js';
import { decompressLz4 } from '../formats/lz4.js';

/** The numbers by which Kafka's protocol knows the codecs that the sink can write. */
export const COMPRESSIONS = { none: 0, gzip: 1, snappy: 2, zstd: 4 };
const LZ4 = 3;

export type Compression = keyof typeof COMPRESSIONS;

const MAX_BATCH_BYTES = 1 << 30;
/** Java's clients cut snappy into blocks, behind this mark and two version numbers. */
const SNAPPY_BLOCKS = Buffer.from('\x82SNAPPY\0', 'latin1');

/** Adds the codecs that KafkaJS lacks, unless the program has registered its own. */
export function addCodecs(slots: Record<number, () => unknown>): void {
  const codecs = new Map<number, object>([
    [COMPRESSIONS.snappy, { compress: compressor('snappy'), decompress: expandSnappy }],
    [COMPRESSIONS.zstd, { compress: compressor('zstd'), decompress: expandZstd }],
    [LZ4, { decompress: expandLz4 }],
  ]);
  for (const [slot, codec] of codecs) {
    try {
      slots[slot]();
    } catch {
      slots[slot] = () => codec;
    }
  }
}

function compressor(name: 'snappy' | 'zstd'): (records: { buffer: Buffer }) => Promise<Buffer> {
  return async ({ buffer }) => Buffer.from(await (await loadCodec(name)).compress(buffer));
}

async function expandSnappy(bytes: Buffer): Promise<Buffer> {
  const { decompress } = await loadCodec('snappy');
  if (!bytes.subarray(0, 8).equals(SNAPPY_BLOCKS)) return Buffer.from(decompress(bytes, MAX_BATCH_BYTES));
  const blocks: Uint8Array[] = [];
  for (let at = 16; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(decompress(bytes.subarray(at + 4, end), MAX_BATCH_BYTES));
    at = end;
  }
  return Buffer.concat(blocks);
}

async function expandZstd(bytes: Buffer): Promise<Buffer> {
  return Buffer.from((await import('fzstd')).decompress(bytes));
}

/** One LZ4 frame. Kafka's blocks never refer to each other. */
function expandLz4(frame: Buffer): Buffer {
  const [flags, maxBlockBytes] = [frame[4], 1 << (8 + 2 * ((frame[5] >> 4) & 7))];
  const [sizeBytes, checksumBytes] = [flags & 0x08 ? 8 : 0, flags & 0x10 ? 4 : 0];
  const blocks: Uint8Array[] = [];
  for (let at = 7 + sizeBytes; frame.readUInt32LE(at) !== 0; ) {
    const header = frame.readInt32LE(at);
    const block = frame.subarray(at + 4, at + 4 + (header & 0x7fffffff));
    blocks.push(header < 0 ? block : decompressLz4(block, maxBlockBytes));
    at += 4 + block.length + checksumBytes;
  }
  return Buffer.concat(blocks);
}
