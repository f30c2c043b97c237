import { Encodings } from 'hyparquet/src/constants.js';
import { deltaBinaryUnpack } from 'hyparquet/src/delta.js';
import type { ByteStrings, BytesColumn, FixedLayout } from '../../../data/batches/batch.js';
import { BYTES_PER_VALUE, fixedColumn } from '../../../data/batches/batch.js';
import { concatBytes } from '../../../data/batches/concat.js';
import { decodeDeltas, decodeSizedStrings, joinByteStreams } from '../../../kernels/parquet-decode.js';
import { Encoding, Physical } from '../constants.js';
import { ByteReader } from './byte-reader.js';
import { ensure, Refusal } from './faults.js';
import { hybridBytes } from './hybrid.js';
import type { Element } from './schema-tree.js';
import type { Values } from './values.js';

/** The most bytes that one page may hold or decode to. */
export const MAX_PAGE_BYTES = 1 << 30;

const NUMBER_LAYOUTS: Readonly<Record<number, FixedLayout | undefined>> = {
  [Physical.INT32]: 'int32',
  [Physical.INT64]: 'int64',
  [Physical.FLOAT]: 'float32',
  [Physical.DOUBLE]: 'float64',
};

/** Decodes values as their physical type. INT96 and fixed-length values come as bytes. */
export function decodeValues(input: ByteReader, encoding: number, leaf: Element, count: number): Values {
  const { physical } = leaf;
  const isBytes = physical === Physical.BYTE_ARRAY || physical === Physical.FIXED_LEN_BYTE_ARRAY;
  if (encoding === Encoding.PLAIN || count === 0) return plain(input, leaf, count);
  if (encoding === Encoding.RLE && physical === Physical.BOOLEAN) {
    const values = hybridBytes({ bytes: input.takeSized(), width: 1, max: 1, count });
    return { layout: 'boolean', validity: null, values };
  }
  if (
    encoding === Encoding.DELTA_BINARY_PACKED &&
    (physical === Physical.INT32 || physical === Physical.INT64)
  ) {
    const isInt32 = physical === Physical.INT32;
    return fixedColumn(isInt32 ? 'int32' : 'int64', deltas(input, count, isInt32 ? 4 : 8));
  }
  if (encoding === Encoding.DELTA_LENGTH_BYTE_ARRAY && isBytes) return deltaLengths(input, count);
  if (encoding === Encoding.DELTA_BYTE_ARRAY && isBytes) return sharedPrefixes(input, count);
  if (
    encoding === Encoding.BYTE_STREAM_SPLIT &&
    physical !== Physical.BOOLEAN &&
    physical !== Physical.BYTE_ARRAY
  ) {
    const streams = input.take(count * widthOf(leaf));
    return plain(new ByteReader(joinByteStreams(streams, count) ?? interleave(streams, count)), leaf, count);
  }
  throw new Refusal(
    'UNSUPPORTED',
    `lakesink cannot read the encoding ${Encodings[encoding] ?? encoding} for this type`,
  );
}

function widthOf({ physical, typeLength }: Element): number {
  const layout = NUMBER_LAYOUTS[physical ?? -1];
  if (layout) return BYTES_PER_VALUE[layout];
  return physical === Physical.INT96 ? 12 : typeLength;
}

function plain(input: ByteReader, leaf: Element, count: number): Values {
  if (leaf.physical === Physical.BYTE_ARRAY)
    return {
      layout: 'bytes',
      validity: null,
      ...(decodeSizedStrings(input.rest, count) ?? sizedStrings(input, count)),
    };
  if (leaf.physical === Physical.BOOLEAN) {
    const bits = input.take(Math.ceil(count / 8));
    const values = new Uint8Array(count);
    for (let i = 0; i < count; i++) values[i] = (bits[i >> 3] >> (i & 7)) & 1;
    return { layout: 'boolean', validity: null, values };
  }
  const width = widthOf(leaf);
  ensure(width > 0, 'a fixed-length type has no length');
  const data = input.take(count * width);
  const layout = NUMBER_LAYOUTS[leaf.physical ?? -1];
  // Numbers must be aligned, as they are if they have a buffer to themselves.
  if (layout)
    return fixedColumn(layout, (data.length === data.buffer.byteLength ? data : concatBytes([data])).buffer);
  const offsets = new Int32Array(count + 1);
  for (let i = 1; i <= count; i++) offsets[i] = i * width;
  return { layout: 'bytes', validity: null, offsets, data };
}

function sizedStrings(input: ByteReader, count: number): ByteStrings {
  const room = input.remaining - 4 * count;
  ensure(room >= 0, 'its data ends too soon');
  const offsets = new Int32Array(count + 1);
  const data = new Uint8Array(room);
  for (let i = 0; i < count; i++) {
    const size = input.view.getInt32(input.offset, true);
    ensure(size >= 0 && size <= room - offsets[i], 'a string is longer than its page');
    data.set(input.takeSized(), offsets[i]);
    offsets[i + 1] = offsets[i] + size;
  }
  return { offsets, data: data.subarray(0, offsets[count]) };
}

/** Decodes DELTA_BINARY_PACKED into numbers of `size` bytes. */
function deltas(input: ByteReader, count: number, size: 4 | 8): ArrayBuffer {
  // The decoders trust the header, and would loop for ever on a block of no values.
  const start = input.offset;
  const [blockSize, miniblocks, total] = [input.varint(), input.varint(), input.varint()];
  const isSound =
    blockSize > 0 && blockSize < 2 ** 31 && miniblocks > 0 && (blockSize / miniblocks) % 8 === 0;
  ensure(isSound && total === count, 'a delta-encoded page has a bad header');
  const decoded = decodeDeltas(input.rest, { blockSize, miniblocks, count }, size);
  if (decoded) {
    input.take(decoded.bytesRead);
    return decoded.values;
  }
  input.offset = start;
  const values = size === 4 ? new Int32Array(count) : new BigInt64Array(count);
  deltaBinaryUnpack(input, count, values);
  return values.buffer;
}

function deltaLengths(input: ByteReader, count: number): BytesColumn {
  const offsets = offsetsOf(new Int32Array(deltas(input, count, 4)));
  return { layout: 'bytes', validity: null, offsets, data: input.take(offsets[count]) };
}

/** Each value is the start of the one before it, and then a suffix. */
function sharedPrefixes(input: ByteReader, count: number): BytesColumn {
  const prefixes = new Int32Array(deltas(input, count, 4));
  const suffixes = deltaLengths(input, count);
  const offsets = offsetsOf(
    prefixes.map((prefix, i) => prefix + suffixes.offsets[i + 1] - suffixes.offsets[i]),
  );
  const data = new Uint8Array(offsets[count]);
  for (let i = 0, previous = 0; i < count; previous = offsets[i++]) {
    ensure(prefixes[i] >= 0 && prefixes[i] <= offsets[i] - previous, 'a prefix is longer than its string');
    data.copyWithin(offsets[i], previous, previous + prefixes[i]);
    let to = offsets[i] + prefixes[i];
    for (let from = suffixes.offsets[i]; from < suffixes.offsets[i + 1]; from++)
      data[to++] = suffixes.data[from];
  }
  return { layout: 'bytes', validity: null, offsets, data };
}

function offsetsOf(lengths: Int32Array): Int32Array {
  const offsets = new Int32Array(lengths.length + 1);
  for (let i = 0; i < lengths.length; i++) {
    ensure(lengths[i] >= 0 && lengths[i] <= MAX_PAGE_BYTES - offsets[i], 'a string has an impossible length');
    offsets[i + 1] = offsets[i] + lengths[i];
  }
  return offsets;
}

/** Undoes BYTE_STREAM_SPLIT, which stores every value's first byte, then every second byte, and so on. */
function interleave(streams: Uint8Array, count: number): Uint8Array {
  const width = streams.length / count;
  const bytes = new Uint8Array(streams.length);
  for (let stream = 0; stream < width; stream++) {
    for (let i = 0; i < count; i++) bytes[i * width + stream] = streams[stream * count + i];
  }
  return bytes;
}
