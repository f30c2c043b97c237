import { brotliDecompressSync, crc32 } from 'node:zlib';
import { LakesinkError } from '../../../errors.js';
import type { ByteRange } from '../../../storage/file-system.js';
import { loadCodec } from '../../codecs.js';
import { decompressHadoopLz4, decompressLz4 } from '../../lz4.js';
import { Compression } from '../constants.js';
import { ByteReader } from './byte-reader.js';
import { MAX_PAGE_BYTES } from './encodings.js';
import { ensure, Refusal } from './faults.js';
import { type ChunkInfo, readRange, type Source } from './footer.js';
import { readStruct, type ThriftStruct } from './thrift-struct.js';

/** A page as it lies in the file, its checksum checked. */
export interface StoredPage {
  readonly type: number;
  readonly header: ThriftStruct;
  readonly uncompressedSize: number;
  readonly bytes: Uint8Array;
}

/** Gives exactly `length` bytes, or throws. */
export type Decompress = (bytes: Uint8Array, length: number) => Uint8Array;

const READ_AHEAD_BYTES = 1 << 20;

/** Nearly every header fits the first. One with statistics of long values may need the second. */
const [SHORT_HEADER_BYTES, LONG_HEADER_BYTES] = [1 << 10, 16 << 20];

/** The bytes that reading a chunk asks for. A look at its last header may go a little past its end. */
export function rangeOf({ offset, compressedSize }: ChunkInfo): ByteRange {
  return { start: offset, end: offset + compressedSize + SHORT_HEADER_BYTES };
}

/** The pages of one column chunk, read a little at a time. */
export class PageSource {
  readonly #source: Source;
  readonly #chunkEnd: number;
  #position: number;
  /** The bytes from `#position` on that are already read. */
  #ahead: Uint8Array = new Uint8Array(0);

  constructor(source: Source, chunk: ChunkInfo) {
    this.#source = source;
    this.#position = chunk.offset;
    this.#chunkEnd = chunk.offset + chunk.compressedSize;
  }

  async next(): Promise<StoredPage> {
    // Some early writers left the dictionary page's header out of the chunk's size.
    ensure(this.#position < this.#chunkEnd + 100, 'it has fewer values than its footer says');
    const header = await this.#header(SHORT_HEADER_BYTES).catch((error) => {
      if (error instanceof LakesinkError) throw error;
      return this.#header(LONG_HEADER_BYTES);
    });
    const uncompressedSize = header.natural(2, "a page's size");
    const size = header.natural(3, "a page's size");
    ensure(this.#position + size <= this.#chunkEnd + 100, 'a page runs past the end of its column');
    if (uncompressedSize > MAX_PAGE_BYTES) {
      throw new Refusal('LIMIT_EXCEEDED', `a page is over the limit of ${MAX_PAGE_BYTES >> 20} MB`);
    }
    await this.#fill(size);
    const bytes = this.#advance(size);
    const crc = header.number(4);
    ensure(crc === undefined || crc >>> 0 === crc32(bytes), 'a page does not match its checksum');
    return { type: header.natural(1, "a page's type"), header, uncompressedSize, bytes };
  }

  async #header(most: number): Promise<ThriftStruct> {
    await this.#fill(Math.min(most, this.#source.file.size - this.#position));
    const input = new ByteReader(this.#ahead);
    const header = readStruct(input);
    this.#advance(input.offset);
    return header;
  }

  async #fill(size: number): Promise<void> {
    if (size <= this.#ahead.length) return;
    const position = this.#position;
    const useful = Math.min(this.#chunkEnd + SHORT_HEADER_BYTES, this.#source.file.size) - position;
    this.#ahead = await readRange(
      this.#source,
      position,
      Math.max(size, Math.min(useful, size + READ_AHEAD_BYTES)),
    );
  }

  #advance(size: number): Uint8Array {
    const bytes = this.#ahead.subarray(0, size);
    this.#ahead = this.#ahead.subarray(size);
    this.#position += size;
    return bytes;
  }
}

export async function decompressorFor(codec: number): Promise<Decompress> {
  const decompress = await uncheckedDecompressor(codec);
  return (bytes, length) => {
    const page = length === 0 ? bytes.subarray(0, 0) : decompress(bytes, length);
    ensure(page.length === length, 'a page is not of the size that its header gives');
    return page;
  };
}

async function uncheckedDecompressor(codec: number): Promise<Decompress> {
  switch (codec) {
    case Compression.none:
      return (bytes) => bytes;
    case Compression.snappy:
      return (await loadCodec('snappy')).decompress;
    case Compression.gzip:
      return (await loadCodec('gzip')).decompress;
    case Compression.zstd:
      return (await loadCodec('zstd')).decompress;
    case Compression.brotli:
      return (bytes, maxOutputLength) => brotliDecompressSync(bytes, { maxOutputLength });
    case Compression.lz4:
      return decompressHadoopLz4;
    case Compression.lz4_raw:
      return decompressLz4;
    default:
      throw new Refusal(
        'UNSUPPORTED',
        `lakesink cannot read ${codec === Compression.lzo ? 'LZO' : `codec ${codec}`}`,
      );
  }
}
