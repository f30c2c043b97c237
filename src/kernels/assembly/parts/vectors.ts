/** One bit for each of the 64 bytes at `at`, the first lowest. It is set where the byte is the one in `wanted`. */
export function matches64(at: usize, wanted: v128): u64 {
  return (
    u64(i8x16.bitmask(i8x16.eq(v128.load(at), wanted))) |
    (u64(i8x16.bitmask(i8x16.eq(v128.load(at, 16), wanted))) << 16) |
    (u64(i8x16.bitmask(i8x16.eq(v128.load(at, 32), wanted))) << 32) |
    (u64(i8x16.bitmask(i8x16.eq(v128.load(at, 48), wanted))) << 48)
  );
}

/** Sets each bit that has an odd number of set bits at or below it. Of quotes, that marks what is inside them. */
export function prefixXor(marks: u64): u64 {
  let bits = marks ^ (marks << 1);
  bits ^= bits << 2;
  bits ^= bits << 4;
  bits ^= bits << 8;
  bits ^= bits << 16;
  return bits ^ (bits << 32);
}

/** Copies 16 bytes at a time, so it may write up to 16 bytes past the end. Short copies are quicker so. */
export function copyLoosely(to: usize, from: usize, size: usize): void {
  let done: usize = 0;
  do {
    v128.store(to + done, v128.load(from + done));
    done += 16;
  } while (done < size);
}
