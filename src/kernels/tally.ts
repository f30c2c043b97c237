import type { KernelMemory } from './kernels.js';
import type { Spans } from './text-columns.js';

export interface TallyKernels {
  tallyValues(spans: number, stride: number, count: number, mark: number, tally: number): number;
}

/** How many of a run of values are of each type. In memory it is one word for each field, in this order. */
export interface Tally {
  readonly wholes: number;
  /** The most digits that a whole number has, and then that a fraction has before its mark and after it. */
  readonly digitsOfWholes: number;
  readonly fractions: number;
  readonly digitsOfFractions: number;
  readonly scale: number;
  readonly dates: number;
  readonly localTimes: number;
  readonly zonedTimes: number;
  readonly booleans: number;
}

const TALLY_WORDS = 9;

/** Tallies from row `first` to the next value that is not plain. With a `mark` of -1, no fraction is plain. */
export function tallyValues(
  kernels: TallyKernels,
  memory: KernelMemory,
  { at, stride, count }: Spans,
  first: number,
  mark: number,
): Tally & { readonly end: number } {
  const { words, top } = memory;
  const tally = memory.reserve(4 * TALLY_WORDS) >> 2;
  for (let word = 0; word < TALLY_WORDS; word++) words[tally + word] = 0;
  const end = first + kernels.tallyValues(at + first * stride, stride, count - first, mark, 4 * tally);
  memory.top = top;
  return {
    end,
    wholes: words[tally],
    digitsOfWholes: words[tally + 1],
    fractions: words[tally + 2],
    digitsOfFractions: words[tally + 3],
    scale: words[tally + 4],
    dates: words[tally + 5],
    localTimes: words[tally + 6],
    zonedTimes: words[tally + 7],
    booleans: words[tally + 8],
  };
}
