/**
 * Turns texts of well-formed UTF-16, which lie end to end at `units`, into UTF-8 at `out`. `ends` has a word
 * for each text: where it ends, in units from the start. Each is replaced by where it ends in bytes, plus `base`.
 */
export function utf16ToUtf8(units: usize, ends: usize, count: i32, out: usize, base: i32): void {
  let from = units;
  let to = out;
  for (let slot = ends; slot < ends + (usize(count) << 2); slot += 4) {
    const end = units + (usize(load<i32>(slot)) << 1);
    while (from < end) {
      const ascii = min(inline.always(copyAscii(from, to)), (end - from) >> 1);
      from += ascii << 1;
      to += ascii;
      while (from < end && load<u16>(from) >= 0x80) {
        const size = inline.always(storeWide(from, to));
        from += size === 4 ? 4 : 2;
        to += size;
      }
    }
    store<i32>(slot, base + i32(to - out));
  }
}

/** Copies 16 units as bytes, and gives how many at their start are ASCII. Only those are right. */
function copyAscii(from: usize, to: usize): usize {
  const limit = i16x8.splat(0x80);
  const bytes = i8x16.narrow_i16x8_u(
    i16x8.min_u(v128.load(from), limit),
    i16x8.min_u(v128.load(from, 16), limit),
  );
  v128.store(to, bytes);
  return ctz(i8x16.bitmask(bytes) | 0x10000);
}

/** Stores a character that is not ASCII, and gives its size in bytes. */
function storeWide(from: usize, to: usize): usize {
  const unit = u32(load<u16>(from));
  if (unit < 0x800) {
    store<u32>(to, 0x80c0 | (unit >> 6) | ((unit & 0x3f) << 8));
    return 2;
  }
  if ((unit & 0xf800) !== 0xd800) {
    store<u32>(to, 0x8080e0 | (unit >> 12) | (((unit >> 6) & 0x3f) << 8) | ((unit & 0x3f) << 16));
    return 3;
  }
  const code = 0x10000 + ((unit & 0x3ff) << 10) + (u32(load<u16>(from, 2)) & 0x3ff);
  const last = ((code >> 6) & 0x3f) | ((code & 0x3f) << 8);
  store<u32>(to, 0x808080f0 | (code >> 18) | (((code >> 12) & 0x3f) << 8) | (last << 16));
  return 4;
}
