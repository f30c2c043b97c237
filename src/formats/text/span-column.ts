import {
  BYTES_PER_VALUE,
  type ByteStrings,
  type Column,
  type FixedLayout,
  fixedColumn,
  layoutOf,
} from '../../data/batches/batch.js';
import { builderFor } from '../../data/batches/builders/batch-builder.js';
import type { ColumnBuilder } from '../../data/batches/builders/column-builder.js';
import { bytesOf } from '../../data/batches/byte-buffer.js';
import type { ScalarType } from '../../data/schema/types.js';
import { INTEGER_BITS } from '../../data/values/scalar-text.js';
import type { KernelMemory } from '../../kernels/kernels.js';
import {
  codeStrings,
  gatherStrings,
  PARSERS,
  parseValues,
  type Spans,
  State,
  type TextColumnKernels,
  type ValueParser,
} from '../../kernels/text-columns.js';
import { type Appender, appenderFor, zoneWatchingAppender } from './appenders.js';
import { POINT } from './byte-values.js';
import type { Spelling } from './spelling.js';

/** Makes one column of each chunk of a text, from the places at which a kernel found its values. */
export interface SpanColumn {
  /** It gives `undefined` if a value does not fit, and JavaScript must then read the chunk to say why. */
  read(kernels: TextColumnKernels, memory: KernelMemory, spans: Spans): Column | undefined;
}

export interface SpanSettings {
  readonly spelling?: Spelling;
  /** Each column may be written over the last. */
  readonly reuse?: boolean;
  /** Whether text that the type cannot hold is null. Otherwise it does not fit. */
  isNothing?(bytes: Buffer, start: number, end: number): boolean;
  /** For a `timestamp` whose type is only the table's. It hears of the first time that is taken as UTC. */
  readonly onNoZone?: () => void;
}

/** It gives `undefined` for `binary`, which no kernel reads. */
export function spanColumn(type: ScalarType, settings: SpanSettings = {}): SpanColumn | undefined {
  const layout = layoutOf(type);
  if (type.kind === 'string') return new StringColumn(settings.reuse);
  return layout === 'bytes' || layout === 'list' || layout === 'struct'
    ? undefined
    : new ValueColumn(type, layout, settings);
}

/** Where one of a column's arrays is copied out to. Fresh memory is slow, so it is used again if that is allowed. */
class Outlet {
  #bytes = new Uint8Array(0);

  constructor(private readonly reuse = false) {}

  take(memory: KernelMemory, at: number, size: number): ArrayBuffer {
    if (!this.reuse) return memory.take(at, size);
    if (size > this.#bytes.length) this.#bytes = new Uint8Array(size + (size >> 2));
    memory.bytes.copy(this.#bytes, 0, at, at + size);
    return this.#bytes.buffer;
  }
}

/** A column of fixed width. The kernel parses the usual spellings, and an appender the others. */
class ValueColumn implements SpanColumn {
  readonly #values: Outlet;
  readonly #validity: Outlet;
  readonly #builder: ColumnBuilder;
  readonly #appender: Appender;
  #parser: ValueParser;

  constructor(
    type: ScalarType,
    private readonly layout: FixedLayout,
    private readonly settings: SpanSettings,
  ) {
    const { spelling = {}, reuse, onNoZone } = settings;
    this.#values = new Outlet(reuse);
    this.#validity = new Outlet(reuse);
    this.#builder = builderFor(type);
    this.#parser = parserFor(type, onNoZone ? { ...spelling, inferred: true } : spelling);
    this.#appender = onNoZone
      ? zoneWatchingAppender(this.#builder, spelling, () => {
          this.#parser = parserFor(type, spelling);
          onNoZone();
        })
      : appenderFor(type, this.#builder, spelling);
  }

  read(kernels: TextColumnKernels, memory: KernelMemory, spans: Spans): Column | undefined {
    const { count } = spans;
    const width = BYTES_PER_VALUE[this.layout];
    const { values, states, anyNull, anyLeft } = parseValues(kernels, memory, spans, width, this.#parser);
    const validity = memory.bytes.subarray(states, states + count);
    if (anyLeft && !this.#readLeft(memory, spans, validity, values)) return undefined;
    const hasNulls = anyNull || (anyLeft && validity.includes(State.null));
    return fixedColumn<FixedLayout>(
      this.layout,
      this.#values.take(memory, values, width * count),
      hasNulls ? new Uint8Array(this.#validity.take(memory, states, count), 0, count) : null,
      width * count,
    );
  }

  /** Reads the values that the kernel left, and puts them in their places. */
  #readLeft(
    { bytes, words }: KernelMemory,
    { at, stride }: Spans,
    states: Uint8Array,
    values: number,
  ): boolean {
    this.#builder.truncate(0);
    for (let row = 0; row < states.length; row++) {
      if (states[row] !== State.left) continue;
      const span = (at + row * stride) >> 2;
      if (this.#appender.append(bytes, words[span], words[span + 1])) continue;
      if (!this.settings.isNothing?.(bytes, words[span], words[span + 1])) return false;
      states[row] = State.null;
    }
    const column = this.#builder.finish(true);
    if (!('values' in column)) return false;
    const read = bytesOf(column.values);
    const width = BYTES_PER_VALUE[this.layout];
    for (let row = 0, from = 0; from < read.length; row++) {
      if (states[row] !== State.left) continue;
      states[row] = State.parsed;
      for (let to = values + width * row, end = to + width; to < end; to++) bytes[to] = read[from++];
    }
    return true;
  }
}

function parserFor(type: ScalarType, { decimalMark, datePatterns, inferred }: Spelling): ValueParser {
  const mark = decimalMark?.charCodeAt(0) ?? POINT;
  switch (type.kind) {
    case 'boolean':
      return PARSERS.boolean();
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'bigint':
      return PARSERS.whole(INTEGER_BITS[type.kind]);
    case 'double':
      return PARSERS.double(mark);
    case 'decimal':
      return layoutOf(type) === 'int64' ? PARSERS.decimal(mark, type.precision, type.scale) : PARSERS.none();
    case 'date':
      return datePatterns?.length ? PARSERS.none() : PARSERS.date();
    case 'timestamp':
    case 'timestamp_ntz': {
      const zoned = type.kind === 'timestamp';
      return datePatterns?.length ? PARSERS.none() : PARSERS.timestamp(zoned, !zoned || !inferred);
    }
    default:
      return PARSERS.none();
  }
}

const NO_STRINGS: ByteStrings = { offsets: new Int32Array(1), data: new Uint8Array(0) };
/** A dictionary of no more than this serves the next chunk too. */
const KEPT = { items: 1024, bytes: 16 << 10 };

/** A `string` column: a dictionary where values repeat, and otherwise plain bytes. The text must be valid UTF-8. */
class StringColumn implements SpanColumn {
  readonly #codes: Outlet;
  readonly #data: Outlet;
  readonly #validity: Outlet;
  /** Writers cache by a dictionary's identity, so it is replaced only when it has grown. */
  #known = NO_STRINGS;

  constructor(reuse?: boolean) {
    this.#codes = new Outlet(reuse);
    this.#data = new Outlet(reuse);
    this.#validity = new Outlet(reuse);
  }

  read(kernels: TextColumnKernels, memory: KernelMemory, spans: Spans): Column {
    const { at, stride, count } = spans;
    const present = memory.reserve(count);
    const hasNulls = kernels.markNulls(at, stride, count, present) > 0;
    const validity = hasNulls ? new Uint8Array(this.#validity.take(memory, present, count), 0, count) : null;
    const coded = codeStrings(kernels, memory, spans, this.#known);
    if (!coded) {
      this.#known = NO_STRINGS;
      return { layout: 'bytes', validity, ...takeStrings(kernels, memory, spans, this.#codes, this.#data) };
    }
    const { items } = coded;
    const hasGrown = items.count >= this.#known.offsets.length;
    const dictionary = hasGrown ? takeStrings(kernels, memory, items) : this.#known;
    this.#known = items.count <= KEPT.items && dictionary.data.length <= KEPT.bytes ? dictionary : NO_STRINGS;
    const codes = new Int32Array(this.#codes.take(memory, coded.codes, 4 * count), 0, count);
    return { layout: 'dictionary', validity, codes, dictionary };
  }
}

function takeStrings(
  kernels: TextColumnKernels,
  memory: KernelMemory,
  spans: Spans,
  forOffsets = new Outlet(),
  forData = new Outlet(),
): ByteStrings {
  const { offsets, data, size } = gatherStrings(kernels, memory, spans);
  const numOffsets = spans.count + 1;
  return {
    offsets: new Int32Array(forOffsets.take(memory, offsets, 4 * numOffsets), 0, numOffsets),
    data: new Uint8Array(forData.take(memory, data, size), 0, size),
  };
}
