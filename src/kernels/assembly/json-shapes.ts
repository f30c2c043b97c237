import { afterDigits } from './parts/json-tokens';
import { parseDouble, parseWhole } from './parts/numbers';

/** Where the parsers put values that nobody wants. */
const SCRAP = memory.data(8, 8);
/** A double holds any number of this many characters, if it has no exponent. */
const SHORT: usize = 15;

/**
 * Passes over valid JSON numbers that are sure to have the shape which the other arguments describe, as
 * `NumberShape` does. It gives the first row from `row` on that may widen it, or else `count`.
 */
export function skipJsonNumbersOfShape(
  spans: usize,
  row: u32,
  count: u32,
  whole: bool,
  fitsBigint: bool,
  fitsDouble: bool,
  wholeDigits: usize,
  scale: usize,
): u32 {
  for (let next = row; next < count; next++) {
    const start = load<usize>(spans + 8 * next);
    const end = load<usize>(spans + 8 * next, 4);
    if (start === 0) continue;
    const first = start + usize(load<u8>(start) === 0x2d);
    const point = inline.always(afterDigits(first));
    const leadingZero = load<u8>(first) === 0x30;
    if (point === first || point - first - usize(leadingZero) > wholeDigits) return next;
    if (point < end) {
      if (load<u8>(point) !== 0x2e || inline.always(afterDigits(point + 1)) < end) return next;
      if (end - point - 1 > scale) return next;
    }
    // A whole number has no negative zero.
    if ((whole || fitsBigint) && (point < end || (leadingZero && first > start))) return next;
    if (end - start <= SHORT) continue;
    if (fitsBigint && !parseWhole(start, end, SCRAP, 64)) return next;
    if (fitsDouble && !parseDouble(start, end, SCRAP, 0x2e)) return next;
  }
  return count;
}
