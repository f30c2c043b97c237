import type { ColumnBatch } from '../../../data/batches/batch.js';
import { BATCH_BYTES, BATCH_ROWS } from '../../../data/schema/limits.js';
import { LakesinkError } from '../../../errors.js';
import type { ReadableFile } from '../../../storage/file-system.js';
import { Encoding, StreamKind, StripeFooter, type StripeInformation } from '../messages.js';
import { columnReader } from './column-reader.js';
import { type ColumnSource, MAX_VALUE_BYTES } from './column-source.js';
import type { TypeNode } from './file-schema.js';
import { InputStream } from './input-stream.js';
import { IntegerDecoder } from './integer-decoder.js';
import { explain, type OrcFile, readBytes, readMessage } from './orc-file.js';
import { type Selected, schemaOf } from './select-columns.js';

const VALUE_STREAMS: readonly number[] = Object.values(StreamKind);

/** The stripe's rows, in batches that are bounded in rows and in bytes. */
export async function* readStripe(
  source: ReadableFile,
  file: OrcFile,
  stripe: StripeInformation,
  selected: readonly Selected[],
): AsyncGenerator<ColumnBatch> {
  if (stripe.numberOfRows === 0) return;
  const schema = schemaOf(selected);
  const sourceOf = await loadStreams(
    source,
    file,
    stripe,
    new Set(selected.flatMap(({ node }) => idsOf(node))),
  ).catch((error: unknown) => {
    throw explain(error, file.origin);
  });
  const eachColumn = <T>(step: (index: number) => T): T[] =>
    selected.map(({ name }, index) => {
      try {
        return step(index);
      } catch (error) {
        throw explain(error, file.origin, name);
      }
    });
  const readers = eachColumn((index) => columnReader(selected[index].node, sourceOf));

  /** As many of the next `most` rows as fit a batch, or else one. */
  function rowsThatFit(most: number): number {
    for (let count = most; ; count = Math.ceil(count / 2)) {
      const limit = count === 1 ? MAX_VALUE_BYTES : BATCH_BYTES;
      let size = 0;
      eachColumn((index) => {
        if (size <= limit) size += readers[index].measure(count, limit);
        if (size > MAX_VALUE_BYTES && count === 1)
          throw new LakesinkError('LIMIT_EXCEEDED', 'a row is over the limit of 2 GB');
      });
      if (size <= limit) return count;
    }
  }

  for (let left = stripe.numberOfRows, last = BATCH_ROWS; left > 0; left -= last) {
    const numRows = rowsThatFit(Math.min(left, 2 * last, BATCH_ROWS));
    yield { schema, numRows, columns: eachColumn((index) => readers[index].read(numRows)) };
    last = numRows;
  }
}

function idsOf({ id, children }: TypeNode): number[] {
  return [id, ...children.flatMap(idsOf)];
}

/** Reads the streams of these columns, as they are stored, with one read for each stretch of neighbours. */
async function loadStreams(
  source: ReadableFile,
  file: OrcFile,
  stripe: StripeInformation,
  ids: ReadonlySet<number>,
): Promise<(id: number) => ColumnSource> {
  const footerStart = stripe.offset + stripe.indexLength + stripe.dataLength;
  const footer = StripeFooter.decode(await readMessage(source, file, footerStart, stripe.footerLength));

  const stretches: { start: number; end: number; streams: { key: string; from: number; to: number }[] }[] =
    [];
  let position = stripe.offset;
  for (const { kind = 0, column = 0, length = 0 } of footer.streams ?? []) {
    if (length > 0 && ids.has(column) && VALUE_STREAMS.includes(kind)) {
      if (stretches.at(-1)?.end !== position) stretches.push({ start: position, end: position, streams: [] });
      const stretch = stretches[stretches.length - 1];
      stretch.end += length;
      stretch.streams.push({
        key: `${column} ${kind}`,
        from: position - stretch.start,
        to: stretch.end - stretch.start,
      });
    }
    position += length;
  }
  if (position > footerStart) throw new RangeError('a stream lies outside its stripe');

  source.expect?.(stretches);
  const stored = new Map<string, Uint8Array>();
  for (const { start, end, streams } of stretches) {
    const bytes = await readBytes(source, file, start, end - start);
    for (const { key, from, to } of streams) stored.set(key, bytes.subarray(from, to));
  }

  return (id) => {
    const encoding = footer.columns?.[id];
    const { kind: code = Encoding.direct, dictionarySize = 0 } = encoding ?? {};
    if (!encoding || code > Encoding.dictionaryV2) throw new RangeError('its encoding is missing or unknown');
    const stream = (kind: number): InputStream =>
      new InputStream(stored.get(`${id} ${kind}`) ?? new Uint8Array(0), file.expand);
    return {
      dictionarySize:
        code === Encoding.dictionary || code === Encoding.dictionaryV2 ? dictionarySize : undefined,
      timeZone: footer.writerTimezone,
      hybridCalendar: file.hybridCalendar,
      has: (kind) => stored.has(`${id} ${kind}`),
      stream,
      integers: (kind, signed) => new IntegerDecoder(stream(kind), code < Encoding.directV2 ? 1 : 2, signed),
    };
  };
}
