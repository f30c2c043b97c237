import type { Codec } from './block-codec.js';

/** Compression of one block at a time. `snappy` and `deflate` are the raw forms, with no framing. */
export type CodecName = 'snappy' | 'zstd' | 'gzip' | 'deflate';

/** Below this, handing a block to another thread costs more than compressing it with snappy. */
export const OFF_THREAD_BYTES = 64 << 10;

const loaded = new Map<string, Promise<Codec>>();

/** Loads a codec's library on first use. `level` is for zstd (1 to 22) and for gzip and deflate (1 to 9). */
export function loadCodec(name: CodecName, level?: number): Promise<Codec> {
  const key = `${name} ${level}`;
  const codec = loaded.get(key) ?? load(name, level);
  loaded.set(key, codec);
  return codec;
}

async function load(name: CodecName, level: number | undefined): Promise<Codec> {
  if (name === 'snappy') return loadSnappy();
  return name === 'zstd' ? (await import('./zstd.js')).loadZstd(level) : loadZlib(name, level);
}

async function loadSnappy(): Promise<Codec> {
  const snappy = await import('snappy');
  // A copy belongs to V8, which frees it sooner than memory that the addon lends.
  const compressSync = (block: Uint8Array): Uint8Array =>
    snappy.compressSync(block, { copyOutputData: true });
  return {
    compress: async (block) =>
      block.length < OFF_THREAD_BYTES ? compressSync(block) : snappy.compress(block),
    compressSync,
    decompress(block, maxLength) {
      if (snappyLength(block) > maxLength) throw new RangeError(`it holds more than ${maxLength} bytes`);
      const bytes = snappy.uncompressSync(block, { asBuffer: true, copyOutputData: true });
      return typeof bytes === 'string' ? Buffer.from(bytes) : bytes;
    },
  };
}

/** A snappy block starts with its length as a varint, and the library allocates that much unchecked. */
function snappyLength(block: Uint8Array): number {
  let length = 0;
  for (let at = 0; at < Math.min(5, block.length); at++) {
    length += (block[at] & 0x7f) * 2 ** (7 * at);
    if (block[at] < 0x80) break;
  }
  return length;
}

async function loadZlib(name: 'gzip' | 'deflate', level: number | undefined): Promise<Codec> {
  const zlib = await import('node:zlib');
  const [pack, packSync, unpackSync] =
    name === 'gzip'
      ? [zlib.gzip, zlib.gzipSync, zlib.gunzipSync]
      : [zlib.deflateRaw, zlib.deflateRawSync, zlib.inflateRawSync];
  // With room for all of the output, a block takes one trip to the thread pool and not one every 16 KB.
  const optionsFor = (block: Uint8Array): object => ({ level, chunkSize: block.length + 1024 });
  const compressSync = (block: Uint8Array): Uint8Array => packSync(block, optionsFor(block));
  return {
    async compress(block) {
      if (block.length < OFF_THREAD_BYTES / 16) return compressSync(block);
      return new Promise((resolve, reject) => {
        pack(block, optionsFor(block), (error, bytes) => (error ? reject(error) : resolve(bytes)));
      });
    },
    compressSync,
    decompress: (block, maxLength) => unpackSync(block, { maxOutputLength: Math.max(1, maxLength) }),
  };
}
