/** Compresses and expands one block at a time. `loadCodec` gives one for each name. */
export interface Codec {
  /** If it is set, a smaller block never goes to another thread. */
  readonly offThreadBytes?: number;
  /** A large block goes to another thread if the library can do that, so leave it alone until this settles. */
  compress(block: Uint8Array): Promise<Uint8Array>;
  /** The same bytes as `compress` gives, on this thread. */
  compressSync(block: Uint8Array): Uint8Array;
  /** Throws if the block is corrupt, or would grow past `maxLength` bytes. */
  decompress(block: Uint8Array, maxLength: number): Uint8Array;
}
