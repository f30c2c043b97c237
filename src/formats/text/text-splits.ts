import type { ByteRange } from '../../storage/file-system.js';
import type { InputSplit } from '../file-format.js';
import type { TextInput } from './text-input.js';

/** A whole input, or a range of a splittable one. */
export interface TextSplit extends InputSplit {
  readonly range?: ByteRange;
}

/** Evenly spaced places at which to cut. A reader moves each to the start of a record. */
export function evenCuts(text: TextInput, splitBytes: number): number[] {
  const size = text.facts.file?.size ?? 0;
  const count = text.splittable ? Math.ceil(size / splitBytes) : 1;
  return Array.from({ length: Math.max(0, count - 1) }, (_, cut) => Math.floor(((cut + 1) * size) / count));
}

/** The splits of input number `input` between `cuts`, which rise. With no cut, one split has no range. */
export function splitsAt(text: TextInput, input: number, cuts: readonly number[]): TextSplit[] {
  const size = text.facts.file?.size ?? 0;
  const first = text.facts.encoding.markBytes;
  const inner = text.splittable ? cuts.filter((cut) => cut > first && cut < size) : [];
  if (inner.length === 0) return [{ input, sizeInBytes: size }];
  return [first, ...inner].map((start, index) => {
    const end = inner[index] ?? size;
    return { input, sizeInBytes: end - start, range: { start, end } };
  });
}

/** Moves the inner ends of a range with `align`. Neighbours agree, since both ask about the same place. */
export async function alignRange(
  text: TextInput,
  { start, end }: ByteRange,
  align: (offset: number) => Promise<number> = (offset) => text.lineStartFrom(offset),
): Promise<ByteRange> {
  return {
    start: start === text.facts.encoding.markBytes ? start : await align(start),
    end: end === text.facts.file?.size ? end : await align(end),
  };
}
