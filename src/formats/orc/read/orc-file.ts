import { describePlace, Misfit } from '../../../data/values/misfit.js';
import { LakesinkError, messageOf, wrapError } from '../../../errors.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import { loadCodec } from '../../codecs.js';
import { decompressLz4 } from '../../lz4.js';
import {
  Calendar,
  COMPRESSIONS,
  Footer,
  MAGIC,
  MAX_METADATA_BYTES,
  PostScript,
  SOFTWARE,
  type StripeInformation,
  Writer,
} from '../messages.js';
import { type FileColumn, fileColumns } from './file-schema.js';
import { type Expand, InputStream } from './input-stream.js';

/** Read first, in the hope that it holds the whole tail, or the whole of a small file. */
const TAIL_GUESS = 64 << 10;
/** A chunk's header cannot state more. */
const MAX_BLOCK_SIZE = 1 << 23;

/** A file's name, and the code for errors that say that it is broken. */
export interface Origin {
  readonly name: string;
  readonly broken: 'MALFORMED_INPUT' | 'TABLE_DAMAGED';
}

/** What a file's tail says. */
export interface OrcFile {
  readonly origin: Origin;
  readonly columns: readonly FileColumn[];
  readonly stripes: readonly StripeInformation[];
  readonly writtenByUs: boolean;
  /** Whether the writer is later than the first ones, whose statistics were wrong. */
  readonly soundStatistics: boolean;
  readonly hybridCalendar: boolean;
  readonly expand: Expand | undefined;
  /** Where the stripes' statistics lie. */
  readonly metadata: { readonly position: number; readonly length: number };
  /** The last bytes of the file, which are all of a small one. */
  readonly tail: Uint8Array;
}

/** Hive writes a file of no bytes for a bucket without rows, and ORC's own readers take it so. */
const EMPTY_FILE: Omit<OrcFile, 'origin'> = {
  columns: [],
  stripes: [],
  writtenByUs: false,
  soundStatistics: false,
  hybridCalendar: false,
  expand: undefined,
  metadata: { position: 0, length: 0 },
  tail: new Uint8Array(0),
};

export async function openOrc(file: ReadableFile, origin: Origin): Promise<OrcFile> {
  if (file.size === 0) return { ...EMPTY_FILE, origin };
  try {
    return await readTail(file, origin);
  } catch (error) {
    throw explain(error, origin);
  }
}

/** Turns whatever decoding threw into an error that names the file, and the column if there is one. */
export function explain(error: unknown, { name, broken }: Origin, column?: string): LakesinkError {
  const place = { file: name, ...(column !== undefined && { column }) };
  if (error instanceof Misfit)
    return error.at(
      place,
      'INVALID_VALUE',
      'Leave the column out of the schema (--schema), or correct the file.',
    );
  if (!(error instanceof LakesinkError)) {
    const message = `${describePlace(place)}: this is not a whole, valid ORC file: ${messageOf(error)}. Get a good copy of it.`;
    return new LakesinkError(broken, message, { cause: error, place });
  }
  if (error.place.file !== undefined) return error;
  const message = `${describePlace(place)}: ${error.message.replace(/\.?$/, '.')}`;
  return new LakesinkError(error.code, message, { cause: error.cause, place: { ...error.place, ...place } });
}

async function readTail(file: ReadableFile, origin: Origin): Promise<OrcFile> {
  if (file.size <= MAGIC.length + 1) throw new RangeError(`it has only ${file.size} bytes`);
  const tail = await readExactly(file, Math.max(0, file.size - TAIL_GUESS), Math.min(file.size, TAIL_GUESS));
  const read = (position: number, length: number): Promise<Uint8Array> =>
    readBytes(file, { tail }, position, length);

  const footerEnd = file.size - 1 - tail[tail.length - 1];
  const script = await read(footerEnd, file.size - 1 - footerEnd);
  const marked = isMagic(script.subarray(-MAGIC.length));
  if (!marked && !isMagic(await read(0, MAGIC.length))) throw new RangeError(`it lacks the mark "${MAGIC}"`);
  const {
    footerLength = 0,
    metadataLength = 0,
    writerVersion = 0,
    ...postScript
  } = PostScript.decode(script);
  // Only Hive 0.11 left the mark out at the end.
  const complete = marked || postScript.version?.join('.') === '0.11';
  if (!complete || footerLength === 0) throw new RangeError('its end is missing');
  if ((postScript.version?.[0] ?? 0) > 0)
    throw unsupported(`is in version ${postScript.version?.join('.')} of ORC`);
  const expand = await loadExpand(postScript.compression, postScript.compressionBlockSize);
  const footer = Footer.decode(
    await readMessage(file, { tail, expand }, footerEnd - footerLength, footerLength),
  );
  if (footer.encryption) throw unsupported('is encrypted');
  const bodyEnd = footerEnd - footerLength - metadataLength;
  // Writers differ on whether the length counts the mark and the statistics.
  if (footer.contentLength && bodyEnd > footer.contentLength + MAGIC.length + metadataLength) {
    throw new RangeError('it is longer than its footer says, as two files joined would be');
  }
  const byJava = (footer.writer ?? Writer.java) === Writer.java;
  return {
    origin,
    columns: fileColumns(footer.types ?? []),
    stripes: stripesOf(footer, bodyEnd),
    writtenByUs: footer.softwareVersion?.startsWith(SOFTWARE) ?? false,
    soundStatistics: writerVersion > 0,
    hybridCalendar: footer.calendar ? footer.calendar === Calendar.julianGregorian : byJava,
    expand,
    metadata: { position: bodyEnd, length: metadataLength },
    tail,
  };
}

function stripesOf({ stripes = [], numberOfRows = 0 }: Footer, bodyEnd: number): StripeInformation[] {
  const whole = stripes.map((stripe) => ({
    offset: 0,
    indexLength: 0,
    dataLength: 0,
    footerLength: 0,
    numberOfRows: 0,
    ...stripe,
  }));
  let [end, rows] = [0, 0];
  for (const stripe of whole) {
    if (stripe.offset < end) throw new RangeError('its stripes overlap');
    end = stripe.offset + stripe.indexLength + stripe.dataLength + stripe.footerLength;
    rows += stripe.numberOfRows;
  }
  if (end > bodyEnd) throw new RangeError('a stripe lies outside the file');
  if (rows !== numberOfRows) throw new RangeError(`its stripes hold ${rows} rows, and not ${numberOfRows}`);
  return whole;
}

async function loadExpand(code = 0, blockSize = 256 << 10): Promise<Expand | undefined> {
  const name = COMPRESSIONS.at(code);
  if (name === 'none') return undefined;
  const maxLength = Math.min(blockSize, MAX_BLOCK_SIZE);
  if (name === 'lz4') return (chunk) => decompressLz4(chunk, maxLength);
  if (name === undefined || name === 'lzo' || name === 'brotli')
    throw unsupported(`is compressed with ${name ?? `codec ${code}`}`);
  const codec = await loadCodec(name === 'zlib' ? 'deflate' : name);
  return (chunk) => codec.decompress(chunk, maxLength);
}

/** Bytes as they are stored. */
export async function readBytes(
  file: ReadableFile,
  { tail }: Pick<OrcFile, 'tail'>,
  position: number,
  length: number,
): Promise<Uint8Array> {
  if (position < 0 || position + length > file.size)
    throw new RangeError('a part of it lies outside the file');
  const inTail = position - (file.size - tail.length);
  return inTail < 0 ? readExactly(file, position, length) : tail.subarray(inTail, inTail + length);
}

/** The bytes of a footer or of the statistics, expanded. */
export async function readMessage(
  file: ReadableFile,
  known: Pick<OrcFile, 'tail' | 'expand'>,
  position: number,
  length: number,
): Promise<Uint8Array> {
  return new InputStream(await readBytes(file, known, position, length), known.expand).takeAll(
    MAX_METADATA_BYTES,
  );
}

async function readExactly(file: ReadableFile, position: number, length: number): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  const count = await file.read(bytes, position).catch((error: unknown) => {
    throw wrapError(error, 'IO_ERROR', 'reading it failed');
  });
  if (count < length) throw new RangeError('it became shorter while it was read');
  return bytes;
}

function isMagic(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes) === MAGIC;
}

function unsupported(what: string): LakesinkError {
  return new LakesinkError(
    'UNSUPPORTED',
    `the file ${what}, which lakesink cannot read. Write it again without that.`,
  );
}
