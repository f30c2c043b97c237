import type { Awaitable } from '../connector/awaitable.js';
import type { StreamSource } from '../connector/stream-source.js';
import type { Offset } from '../connector/streaming.js';
import { type ArrowData, isArrowData } from '../data/arrow/arrow-batches.js';
import { CHECKED_LATER, checkArgument, checkOptions, FUNCTION, TEXT } from '../data/check-arguments.js';
import type { Row, Schema } from '../data/schema/types.js';
import type { LakesinkError } from '../errors.js';
import { HeadStart, withHeadStarts } from '../sources/head-start.js';
import { holdStream } from '../sources/read-once.js';
import { notForColumns, type OnReject } from '../sources/rows/rejections.js';
import { checkRows, type Rows } from '../sources/rows/row-feed.js';
import { arraySource, iterableSource, partitionsSource, siftedSource } from '../sources/rows/row-sources.js';
import { type Source, withSchema } from '../sources/source.js';
import { Dataset, SOURCE } from './dataset.js';
import type { FromOptions } from './from-files.js';
import { schemaArgument } from './schema-arguments.js';

/** How rows that are objects are read. */
export interface FromRowsOptions<In = object, Out = Row> extends FromOptions<In, Out> {
  /** Is given each bad row with the reason, and the good rows land. The write waits for it, and fails if it throws. */
  readonly onReject?: (row: unknown, reason: LakesinkError) => unknown;
}

/** Rows from an array, an iterable, an async iterable, an object-mode stream, or Arrow tables and record batches. */
export function from<In = object, Out = Row>(
  rows: Rows<NoInfer<In>> | ArrowData | Rows<ArrowData>,
  options: FromRowsOptions<In, Out> = {},
): Dataset<Out> {
  checkOptions('from', options, { schema: CHECKED_LATER, onReject: FUNCTION });
  const schema = schemaArgument(options.schema);
  const { onReject } = options;
  if (onReject && (isArrowData(rows) || rows instanceof Dataset)) throw notForColumns();
  if (isArrowData(rows)) return new Dataset(arraySource([rows], schema));
  if (rows instanceof Dataset) return new Dataset(withSchema(rows[SOURCE], schema));
  checkRows(rows);
  holdStream(rows);
  return new Dataset(rowSource(rows, schema, onReject));
}

/** A snapshot serves one write, so it keeps the numbers of the rows that were `rejected` from one plan to the next. */
function rowSource(
  rows: Rows,
  schema: Schema | undefined,
  onReject?: OnReject,
  rejected?: Set<number>,
): Source {
  const forOneWrite = (now: Rows): Source => rowSource(now, schema, onReject, new Set());
  const plain = Array.isArray(rows) ? arraySource(rows, schema) : iterableSource(rows, schema);
  const source: Source = {
    ...(onReject ? siftedSource(rows, schema, onReject, rejected) : plain),
    follow: async (context) =>
      (await import('../sources/streams/iterable-stream.js')).iterableFeed(
        rows,
        { schema, onReject },
        context,
      ),
  };
  if (Array.isArray(rows)) return { ...source, snapshot: () => forOneWrite(rows.slice()) };
  if (Symbol.asyncIterator in rows) {
    const snapshot = (): Source => {
      const begun = new HeadStart(rows);
      return withHeadStarts(forOneWrite(begun), [begun]);
    };
    return { ...source, snapshot };
  }
  if (!(rows instanceof Set)) return source;
  const snapshot = (): Source => forOneWrite([...rows]);
  return { ...source, snapshot, plan: (request) => snapshot().plan(request) };
}

/** Rows from a source with offsets, from which a stream resumes. Any other mode takes what it has now, from its start. */
export function fromSource<O extends Offset, In extends object = object, Out = Row>(
  source: StreamSource<O, NoInfer<In>>,
  options: FromOptions<In, Out> = {},
): Dataset<Out> {
  checkOptions('fromSource', options, { schema: CHECKED_LATER });
  checkArgument('The source', source, {
    what: 'an object with a name and a method read',
    accepts: () => TEXT.accepts(source?.name) && FUNCTION.accepts(source.read),
  });
  const schema = schemaArgument(options.schema);
  return new Dataset({
    plan: async (request) =>
      (await import('../sources/streams/backlog-scan.js')).backlogScan(source, schema, request),
    follow: async () => ({ source, schema }),
  });
}

/** Rows from one function for each task. They run side by side on this thread, and one that fails is called again. */
export function fromPartitions<In = object, Out = Row>(
  partitions: readonly (() => Awaitable<Rows<NoInfer<In>>>)[],
  options: FromOptions<In, Out> = {},
): Dataset<Out> {
  checkOptions('fromPartitions', options, { schema: CHECKED_LATER });
  checkArgument('The partitions', partitions, {
    what: 'a list of functions that give rows',
    accepts: (value) => Array.isArray(value) && value.every(FUNCTION.accepts),
  });
  return new Dataset(partitionsSource(partitions, schemaArgument(options.schema)));
}
