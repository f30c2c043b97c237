import { type KernelMemory, withKernels } from './kernels.js';

/** Every argument is a number: a place, a count or a byte. assembly/print.ts names them. */
type Kernel = (...numbers: number[]) => number;
type PrintKernels = Record<
  | 'printValues'
  | 'sizeToPrint'
  | 'printJsonStrings'
  | 'printCsvStrings'
  | 'joinPrintedFields'
  | 'joinPrintedItems',
  Kernel
>;

const PRINTED_KINDS = [
  'boolean',
  'int32',
  'int64',
  'float32',
  'float64',
  'date',
  'timestamp',
  'timestamp_ntz',
] as const;
export type PrintedKind = (typeof PRINTED_KINDS)[number];

/** No number or time is longer than this, in quotes or not. */
const LONGEST_VALUE = 40;

/** The place of some rows' texts in the kernels' memory. It is good only within `printRows`. */
export interface Texts {
  readonly at: number;
  readonly count: number;
  readonly size: number;
}

/** The rows of a column. */
export interface Slots {
  readonly count: number;
  readonly validity: Uint8Array | null;
}

/** Byte strings, and with `codes`, which of them each row has. */
export interface Strings {
  readonly offsets: Int32Array;
  readonly data: Uint8Array;
  readonly codes?: Int32Array;
}

export interface CsvRules {
  readonly sep: string;
  readonly quote: string;
  readonly nullValue: string;
  /** Whether formulas are guarded. */
  readonly excel: boolean;
}

/** Is called when a kernel first leaves a row to JavaScript. What it gives spells such rows. */
type Fallback = () => (row: number) => string;

/** Hands the text that `print` makes to `take`, which must copy it, unless it has more than `limit` bytes. */
export function printRows(
  print: (press: Press) => Texts,
  take: (text: Uint8Array) => void,
  limit = Infinity,
): 'printed' | 'too large' | 'no kernels' {
  let started = false;
  const outcome = withKernels((kernels: PrintKernels, memory) => {
    started = true;
    const { at, size } = print(new Press(kernels, memory));
    if (size > limit) return undefined;
    const start = memory.words[at / 4];
    take(memory.bytes.subarray(start, start + size));
    return 'printed' as const;
  });
  return outcome ?? (started ? 'too large' : 'no kernels');
}

/** Turns columns into texts, and joins texts into longer ones. */
export class Press {
  constructor(
    private readonly kernels: PrintKernels,
    private readonly memory: KernelMemory,
  ) {}

  values(
    slots: Slots,
    values: ArrayBufferView,
    kind: PrintedKind,
    scale: number,
    quote: number,
    fallback: Fallback,
  ): Texts {
    const [at, code] = [this.memory.put(values), PRINTED_KINDS.indexOf(kind)];
    return this.#print(slots, LONGEST_VALUE * slots.count, fallback, (texts, validity, from) =>
      this.kernels.printValues(texts, validity, from, slots.count, at, code, scale, quote),
    );
  }

  jsonStrings(slots: Slots, strings: Strings): Texts {
    const { offsets, codes, data, size } = this.#putStrings(slots, strings);
    return this.#make(slots, 6 * size + 2 * slots.count, (texts, validity) =>
      this.kernels.printJsonStrings(texts, validity, slots.count, offsets, codes, data),
    );
  }

  csvStrings(slots: Slots, strings: Strings, rules: CsvRules, fallback: Fallback): Texts {
    const { offsets, codes, data, size } = this.#putStrings(slots, strings);
    const dialect = this.#putDialect(rules);
    // A field gains two quotes and a guard, and each of its bytes may be doubled, as may the guard.
    return this.#print(slots, 2 * size + 4 * slots.count, fallback, (texts, validity, from) =>
      this.kernels.printCsvStrings(texts, validity, from, slots.count, offsets, codes, data, dialect),
    );
  }

  /** Texts that are made already. */
  given({ offsets, data }: Strings): Texts {
    const [at, start] = [this.memory.put(offsets), this.memory.put(data)];
    const { words } = this.memory;
    for (let index = 0; index < offsets.length; index++) words[at / 4 + index] += start;
    return { at, count: offsets.length - 1, size: data.length };
  }

  /** `literals` has two texts for each field and then the ending, as `joinPrintedFields` describes. */
  fields(slots: Slots, fields: readonly Texts[], literals: Strings, bracket: number): Texts {
    const places = this.memory.put(Int32Array.from(fields, ({ at }) => at));
    const fixed = this.given(literals);
    const room = fields.reduce((sum, { size }) => sum + size, (fixed.size + 1) * slots.count);
    return this.#make(slots, room, (texts, validity) =>
      this.kernels.joinPrintedFields(texts, validity, slots.count, places, fields.length, fixed.at, bracket),
    );
  }

  items(slots: Slots, offsets: Int32Array, items: Texts, open: number, close: number): Texts {
    const at = this.memory.put(offsets);
    return this.#make(slots, items.size + ',null'.length * items.count + 2 * slots.count, (texts, validity) =>
      this.kernels.joinPrintedItems(texts, validity, slots.count, at, items.at, open, close),
    );
  }

  /** Runs a kernel that may stop at a row, prints that row in JavaScript, and goes on. */
  #print(
    slots: Slots,
    room: number,
    fallback: Fallback,
    print: (texts: number, validity: number, from: number) => number,
  ): Texts {
    const { bytes, words } = this.memory;
    return this.#make(slots, room, (texts, validity) => {
      let textOf: ReturnType<Fallback> | undefined;
      for (let row = print(texts, validity, 0); row < slots.count; row = print(texts, validity, row + 1)) {
        textOf ??= fallback();
        const start = words[texts / 4 + row];
        words[texts / 4 + row + 1] = start + bytes.write(textOf(row), start);
      }
    });
  }

  /** Makes texts of at most `room` bytes, and gives back the room that they did not need. */
  #make({ count, validity }: Slots, room: number, print: (texts: number, validity: number) => void): Texts {
    const { memory } = this;
    const present = validity ? memory.put(validity) : 0;
    const at = memory.reserve(4 * (count + 1));
    const start = memory.reserve(room);
    memory.words[at / 4] = start;
    print(at, present);
    const size = memory.words[at / 4 + count] - start;
    memory.top = start;
    memory.reserve(size);
    return { at, count, size };
  }

  #putStrings({ count, validity }: Slots, strings: Strings): Record<keyof Strings | 'size', number> {
    const { memory } = this;
    const [first, last] = [strings.offsets[0], strings.offsets[strings.offsets.length - 1]];
    const offsets = memory.put(strings.offsets);
    const data = memory.put(strings.data.subarray(first, last)) - first;
    if (!strings.codes) return { offsets, codes: 0, data, size: last - first };
    const codes = memory.put(strings.codes);
    const size = this.kernels.sizeToPrint(validity ? memory.put(validity) : 0, count, offsets, codes);
    return { offsets, codes, data, size };
  }

  #putDialect({ sep, quote, nullValue, excel }: CsvRules): number {
    const [separator, nullSize] = [Buffer.from(sep), Buffer.byteLength(nullValue)];
    const words = [separator[0], quote.charCodeAt(0), Number(separator.length > 1), Number(excel), nullSize];
    const at = this.memory.reserve(4 * words.length + nullSize);
    this.memory.words.set(words, at / 4);
    this.memory.bytes.write(nullValue, at + 4 * words.length);
    return at;
  }
}
