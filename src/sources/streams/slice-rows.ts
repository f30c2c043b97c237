import { isDeepStrictEqual } from 'node:util';
import type { Slice, SliceRequest, StreamSource } from '../../connector/stream-source.js';
import type { Offset } from '../../connector/streaming.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { CHECKED_LATER, checkOptions, FLAG, FUNCTION, OBJECT } from '../../data/check-arguments.js';
import { Options } from '../../data/options.js';
import { isRecord } from '../../data/rows/to-cell.js';
import { formatSchema, type Schema } from '../../data/schema/types.js';
import { showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';
import { formatName } from '../../formats/registry.js';
import { localDisk } from '../../storage/local/disk-storage.js';
import { fileSource } from '../file-source.js';
import { localScan } from '../local-scan.js';
import { checkRows, type Rows, sourceFailure } from '../rows/row-feed.js';
import { arraySource, iterableSource } from '../rows/row-sources.js';
import { type Source, withSchema } from '../source.js';

const FORMS = ['rows', 'batches', 'files', 'plan'] as const;

/** A source's next slice, checked, with its offset as it will be stored. */
export async function readSlice(
  source: StreamSource,
  after: Offset | undefined,
  request: SliceRequest,
): Promise<Slice | undefined> {
  try {
    const slice = await source.read(structuredClone(after), request);
    if (slice === undefined || slice === null) return undefined;
    checkSlice(slice, source.name);
    const offset = slice.offset === undefined ? after : storedOffset(slice.offset);
    return { ...slice, plan: slice.plan?.bind(slice), offset };
  } catch (error) {
    throw sourceFailure(error);
  }
}

/** Whether a slice has one of the forms of contents, even an empty one. */
export function hasContents(slice: Slice): boolean {
  return FORMS.some((form) => slice[form] !== undefined);
}

/** A slice's rows under the user's schema, or undefined if it plainly has none. */
export async function rowsOf(slice: Slice, schema: Schema | undefined): Promise<Source | undefined> {
  const { rows, batches, files, plan } = slice;
  if (plan) return withSchema({ plan: async (request) => plan(request) }, schema);
  if (batches?.length) return withSchema(batchSource(batches[0].schema, batches), schema);
  if (files?.paths.length) {
    const [format, options] = [files.format && formatName(files.format), new Options(files.options ?? {})];
    return fileSource(files.paths, { fileSystem: localDisk.fileSystem, format, schema, options });
  }
  if (rows === undefined) return undefined;
  checkRows(rows);
  if (Array.isArray(rows)) return rows.length > 0 ? arraySource(rows, schema) : undefined;
  const rest = await unlessEmpty(rows);
  return rest && iterableSource(rest, schema);
}

export function batchSource(schema: Schema, batches: readonly ColumnBatch[]): Source {
  const other = batches.find((batch) => formatSchema(batch.schema) !== formatSchema(schema));
  if (other) {
    throw new LakesinkError(
      'SCHEMA_MISMATCH',
      `The batches of one slice must have one schema, and these have both (${formatSchema(schema)}) and (${formatSchema(other.schema)}).`,
    );
  }
  async function* all(): AsyncGenerator<ColumnBatch> {
    yield* batches;
  }
  return { plan: async () => localScan(schema, [all]) };
}

function checkSlice(slice: Slice, name: string): void {
  const refuse = (fault: string): never => {
    throw new LakesinkError('INVALID_ARGUMENT', `The source ${name} gave ${fault}.`);
  };
  if (!isRecord(slice) || (slice.offset === undefined && (!slice.last || hasContents(slice))))
    refuse(`${showValue(slice)}. Its read must give { rows, offset }, or undefined when nothing is new`);
  // A misspelt `rows` would move the offset past rows that were never written.
  checkOptions('A slice', slice, {
    offset: CHECKED_LATER,
    rows: CHECKED_LATER,
    batches: { what: 'a list of column batches', accepts: Array.isArray },
    files: {
      what: '{ paths }',
      accepts: (files) => OBJECT.accepts(files) && Array.isArray(slice.files?.paths),
    },
    plan: FUNCTION,
    more: FLAG,
    last: FLAG,
  });
  const forms = FORMS.filter((form) => slice[form] !== undefined);
  if (forms.length > 1) refuse(`a slice with ${forms.join(' and ')}. Give one of them`);
}

async function unlessEmpty(rows: Rows): Promise<Rows | undefined> {
  const iterator = Symbol.asyncIterator in rows ? rows[Symbol.asyncIterator]() : rows[Symbol.iterator]();
  let first: IteratorResult<unknown> | undefined;
  try {
    first = await iterator.next();
  } catch (error) {
    throw sourceFailure(error);
  }
  if (first.done) return undefined;
  const resumed: AsyncIterator<unknown> = {
    async next(): Promise<IteratorResult<unknown>> {
      const next = first ?? iterator.next();
      first = undefined;
      return next;
    },
    return: async () => (await iterator.return?.()) ?? { done: true, value: undefined },
  };
  return { [Symbol.asyncIterator]: () => resumed };
}

/** A copy of an offset as a restart would get it back. One that JSON would change is refused. */
function storedOffset(offset: Offset): Offset {
  const text = JSON.stringify(offset, function (this: Record<string, unknown>, key: string, value: unknown) {
    if (survivesJson(this[key]) || (value === undefined && key !== '' && !Array.isArray(this))) return value;
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `A slice's offset is stored as JSON, which cannot keep ${showValue(this[key])}. ` +
        'Give text, a finite number, or plain objects and arrays of them.',
    );
  });
  return JSON.parse(text);
}

export function sameOffset(a: Offset | undefined, b: Offset | undefined): boolean {
  return isDeepStrictEqual(a, b);
}

function survivesJson(value: unknown): boolean {
  if (value === null || Array.isArray(value) || Number.isFinite(value)) return true;
  if (isRecord(value)) return [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return typeof value === 'string' || typeof value === 'boolean';
}
