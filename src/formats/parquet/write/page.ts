import { crc32 } from 'node:zlib';
import type { Codec } from '../../block-codec.js';
import { Encoding, PageType } from '../constants.js';
import type { Summary } from './bounds.js';
import { giveBack, type PooledBuffer } from './buffer-pool.js';
import { type Struct, thrift } from './thrift.js';

/** A smaller page is not worth the trip to another thread. */
const OFF_THREAD_BYTES = 64 << 10;

/** A page's bytes. A large page may still be with the codec, on another thread. */
export class PageBody {
  readonly uncompressedSize: number;
  readonly compressed: Uint8Array | Promise<Uint8Array>;
  /** Undefined until the codec is done. */
  compressedSize: number | undefined;

  /** It may take the memory of `page`, which the caller may reuse at once in any case. */
  constructor(page: PooledBuffer, codec: Codec | undefined) {
    const bytes = page.written();
    this.uncompressedSize = bytes.length;
    if (codec && bytes.length >= (codec.offThreadBytes ?? OFF_THREAD_BYTES)) {
      this.compressed = codec.compress(page.take());
      // A failure is reported by whoever awaits the bytes.
      this.compressed.then(
        ({ length }) => {
          this.compressedSize = length;
          giveBack(bytes.buffer);
        },
        () => {},
      );
    } else {
      this.compressed = codec ? codec.compressSync(bytes) : Buffer.from(bytes);
      this.compressedSize = this.compressed.length;
    }
  }
}

export interface Page {
  readonly body: PageBody;
  /** Nulls and empty lists included. */
  readonly numValues: number;
}

export interface DataPage extends Page {
  readonly coded: boolean;
  readonly numRows: number;
  readonly startsMidRow: boolean;
  readonly nullCount: number;
  readonly summary: Summary;
}

/** One leaf's pages in one row group. */
export interface Chunk {
  readonly dictionary: Page | undefined;
  readonly pages: readonly DataPage[];
}

/** Version 1 of the format names dictionary pages, and pages of codes, PLAIN_DICTIONARY. */
function encodingOf(page: Page | DataPage): number {
  return 'coded' in page && !page.coded ? Encoding.PLAIN : Encoding.PLAIN_DICTIONARY;
}

export function pageHeader(page: Page | DataPage, compressed: Uint8Array): Struct<'PageHeader'> {
  const header = new thrift.PageHeader({
    type: 'coded' in page ? PageType.DATA : PageType.DICTIONARY,
    uncompressed_page_size: page.body.uncompressedSize,
    compressed_page_size: compressed.length,
    crc: crc32(compressed) | 0,
  });
  if ('coded' in page) {
    header.data_page_header = new thrift.DataPageHeader({
      num_values: page.numValues,
      encoding: encodingOf(page),
      definition_level_encoding: Encoding.RLE,
      repetition_level_encoding: Encoding.RLE,
    });
  } else {
    header.dictionary_page_header = new thrift.DictionaryPageHeader({
      num_values: page.numValues,
      encoding: encodingOf(page),
    });
  }
  return header;
}
