// Counts the values of each type in a column of text, for inference. ../tally.ts has the layout.

import { isShortNumber, parseBoolean, scale, wholeDigits } from './parts/numbers';
import { parseDate, parseTimestamp } from './parts/times';

@unmanaged
class Tally {
  wholes: i32 = 0;
  digitsOfWholes: i32 = 0;
  fractions: i32 = 0;
  digitsOfFractions: i32 = 0;
  scale: i32 = 0;
  dates: i32 = 0;
  localTimes: i32 = 0;
  zonedTimes: i32 = 0;
  booleans: i32 = 0;
}

/** Takes the values that the parsers store, which nobody needs. */
const UNUSED = memory.data(8);

function addNumber(tally: Tally): void {
  if (scale === 0) {
    tally.wholes++;
    tally.digitsOfWholes = max(tally.digitsOfWholes, wholeDigits);
  } else {
    tally.fractions++;
    tally.digitsOfFractions = max(tally.digitsOfFractions, wholeDigits);
    tally.scale = max(tally.scale, scale);
  }
}

/** Adds values to the tally up to the first that is not plain, and gives the number of rows before that one. */
export function tallyValues(spans: usize, stride: usize, count: i32, mark: i32, tally: Tally): i32 {
  let row = 0;
  for (let span = spans; row < count; row++, span += stride) {
    const start = load<usize>(span);
    const end = load<usize>(span, 4);
    if (start === 0 || start === end) continue;
    if (inline.always(isShortNumber(start, end, mark))) addNumber(tally);
    else if (parseDate(start, end, UNUSED)) tally.dates++;
    else if (parseTimestamp(start, end, UNUSED, false, true)) tally.localTimes++;
    else if (parseTimestamp(start, end, UNUSED, true, false)) tally.zonedTimes++;
    else if (parseBoolean(start, end, UNUSED)) tally.booleans++;
    else break;
  }
  return row;
}
