import { lazyWasm } from './lazy-wasm.js';

/** The bit of a frame's fifth byte that says that a checksum follows its last block (RFC 8878, section 3.1.1). */
export const HAS_CHECKSUM = 4;

/** XXH64, whose low 32 bits are a zstd frame's checksum. */
export const loadXxhash = lazyWasm("zstd's checksum", async () => (await import('xxhash-wasm')).default());

/** Gives a function that adds the checksum of `content` to a frame that has none. */
export async function loadFrameSealer(): Promise<(frame: Uint8Array, content: Uint8Array) => Uint8Array> {
  const { h64Raw } = await loadXxhash();
  return (frame, content) => {
    const sealed = Buffer.allocUnsafe(frame.length + 4);
    sealed.set(frame);
    sealed[4] |= HAS_CHECKSUM;
    sealed.writeUInt32LE(Number(BigInt.asUintN(32, h64Raw(content))), frame.length);
    return sealed;
  };
}
