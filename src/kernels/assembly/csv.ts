import { matches64 } from './parts/vectors';

/** Counts the line feeds in whole blocks of 64 bytes. */
export function countLines(text: usize, end: usize): i32 {
  let count = 0;
  for (let at = text; at < end; at += 64) count += i32(popcnt(inline.always(matches64(at, i8x16.splat(10)))));
  return count;
}
