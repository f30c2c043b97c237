import type { Codec } from './block-codec.js';
import { snappy } from './snappy.js';

/** Compression of one block at a time. `snappy` and `deflate` are the raw forms, with no framing. */
export type CodecName = 'snappy' | 'zstd' | 'gzip' | 'deflate';

/** Below this, handing a block to another thread costs more than compressing it with zlib. */
const OFF_THREAD_BYTES = 4 << 10;

const loaded = new Map<string, Promise<Codec>>();

/** Loads a codec's library on first use. `level` is for zstd (1 to 22) and for gzip and deflate (1 to 9). */
export function loadCodec(name: CodecName, level?: number): Promise<Codec> {
  const key = `${name} ${level}`;
  const codec = loaded.get(key) ?? load(name, level);
  loaded.set(key, codec);
  return codec;
}

async function load(name: CodecName, level: number | undefined): Promise<Codec> {
  if (name === 'snappy') return snappy;
  return name === 'zstd' ? (await import('./zstd.js')).loadZstd(level) : loadZlib(name, level);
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
      if (block.length < OFF_THREAD_BYTES) return compressSync(block);
      return new Promise((resolve, reject) => {
        pack(block, optionsFor(block), (error, bytes) => (error ? reject(error) : resolve(bytes)));
      });
    },
    compressSync,
    decompress: (block, maxLength) => unpackSync(block, { maxOutputLength: Math.max(1, maxLength) }),
  };
}
