import type { ReadableFile } from '../../../storage/file-system.js';
import { CREATED_BY, MAGIC } from '../constants.js';
import { ByteReader } from './byte-reader.js';
import { ensure, type Origin, placed, Refusal, unreadable } from './faults.js';
import type { PageBuffers } from './page-buffers.js';
import { type Element, schemaTree } from './schema-tree.js';
import { sparkNotes } from './spark-times.js';
import { readStruct, type ThriftStruct } from './thrift-struct.js';
import { applyWriterNotes, type WriterNotes } from './writer-notes.js';

/** An open Parquet file. */
export interface Source extends Origin {
  readonly file: ReadableFile;
  /** Only for a reader whose batches may be written over. */
  readonly buffers?: PageBuffers;
  /** Called for each page that the kernels left to JavaScript. */
  readonly onFallback?: () => void;
}

export interface Footer extends WriterNotes {
  readonly columns: readonly Element[];
  readonly groups: readonly RowGroup[];
  /** Our writer leaves the bounds out wherever there is a NaN. */
  readonly boundsExcludeNaN: boolean;
}

export interface RowGroup {
  /** The rows in the groups before it. */
  readonly rowsBefore: number;
  readonly numRows: number;
  /** One for each leaf. */
  readonly chunks: readonly ChunkInfo[];
}

export interface ChunkInfo {
  readonly codec: number;
  readonly numValues: number;
  readonly offset: number;
  readonly compressedSize: number;
  readonly uncompressedSize: number;
  readonly nullCount: number | undefined;
  readonly min: Uint8Array | undefined;
  readonly max: Uint8Array | undefined;
}

const FIRST_READ_BYTES = 64 << 10;
const MAX_FOOTER_BYTES = 128 << 20;

/** Exactly these bytes of the file. */
export async function readRange({ file, name }: Source, offset: number, size: number): Promise<Buffer> {
  ensure(offset + size <= file.size, 'its data runs past the end of the file');
  const bytes = Buffer.allocUnsafe(size);
  const count = await file.read(bytes, offset).catch((error) => Promise.reject(unreadable(error, name)));
  ensure(count === size, 'it shrank while it was being read');
  return bytes;
}

export async function readFooter(source: Source): Promise<Footer> {
  try {
    return parseFooter(readStruct(new ByteReader(await footerBytes(source))), source.file.size);
  } catch (error) {
    throw placed(error, source);
  }
}

async function footerBytes(source: Source): Promise<Uint8Array> {
  const { size } = source.file;
  ensure(size >= 12, `it has only ${size} bytes`);
  const tailSize = Math.min(size, FIRST_READ_BYTES);
  const tail = await readRange(source, size - tailSize, tailSize);
  if (tail.toString('latin1', tailSize - 4) === 'PARE') throw encrypted();
  ensure(MAGIC.equals(tail.subarray(-4)), 'it does not end with "PAR1"');
  const length = tail.readUInt32LE(tailSize - 8);
  ensure(length <= size - 12, 'its footer is longer than the file');
  if (length > MAX_FOOTER_BYTES) {
    throw new Refusal('LIMIT_EXCEEDED', `its footer is over the limit of ${MAX_FOOTER_BYTES >> 20} MB`);
  }
  return length + 8 <= tailSize
    ? tail.subarray(-8 - length, -8)
    : readRange(source, size - 8 - length, length);
}

function encrypted(): Refusal {
  return new Refusal('UNSUPPORTED', 'it is encrypted. Decrypt it first');
}

function parseFooter(metadata: ThriftStruct, fileSize: number): Footer {
  if (metadata.struct(8)) throw encrypted();
  const { columns, leaves } = schemaTree(metadata.structs(2), sparkNotes(metadata.structs(5)));
  const orders = metadata.structs(7);
  let rowsSoFar = 0;
  const groups = metadata.structs(4).map((group): RowGroup => {
    const numRows = group.natural(3, "a row group's row count");
    const rowsBefore = rowsSoFar;
    rowsSoFar += numRows;
    if (numRows === 0) return { rowsBefore, numRows, chunks: [] };
    const chunks = group.structs(1);
    ensure(chunks.length === leaves.length, "a row group does not have the schema's columns");
    return {
      rowsBefore,
      numRows,
      chunks: chunks.map((chunk, index) => {
        const info = parseChunk(chunk, leaves[index], orders.at(index)?.choice === 1);
        const fits = leaves[index].maxRepetition > 0 ? info.numValues >= numRows : info.numValues === numRows;
        ensure(fits, 'a row group and its columns differ in length');
        ensure(info.offset + info.compressedSize <= fileSize, 'a column runs past the end of the file');
        return info;
      }),
    };
  });
  // Some early writers left the file's own count at zero.
  ensure(
    [0, rowsSoFar].includes(metadata.natural(3, 'its row count')),
    'its row groups do not add up to its row count',
  );
  return {
    ...applyWriterNotes(metadata.structs(5), columns, rowsSoFar),
    columns,
    groups: groups.filter((group) => group.numRows > 0),
    boundsExcludeNaN: metadata.text(6)?.startsWith(CREATED_BY) ?? false,
  };
}

/** Bounds mean nothing unless the footer says that they follow the type's order. */
function parseChunk(chunk: ThriftStruct, leaf: Element, isOrdered: boolean): ChunkInfo {
  if (chunk.text(1))
    throw new Refusal('UNSUPPORTED', 'it only describes other files. Give those files instead');
  const metadata = chunk.struct(3);
  ensure(
    metadata !== undefined && metadata.number(1) === leaf.physical,
    "a column's type is not the schema's",
  );
  const dataOffset = metadata.natural(9, "a column's offset");
  const dictionaryOffset = metadata.number(11) ?? 0;
  const statistics = metadata.struct(12);
  return {
    codec: metadata.natural(4, "a column's codec"),
    numValues: metadata.natural(5, "a column's length"),
    uncompressedSize: metadata.natural(6, "a column's size"),
    compressedSize: metadata.natural(7, "a column's size"),
    offset: dictionaryOffset > 0 && dictionaryOffset < dataOffset ? dictionaryOffset : dataOffset,
    nullCount: statistics?.number(3),
    max: isOrdered ? statistics?.bytes(5) : undefined,
    min: isOrdered ? statistics?.bytes(6) : undefined,
  };
}
