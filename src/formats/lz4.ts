/** Expands one raw LZ4 block. Throws if it is corrupt, or would grow past `maxLength` bytes. */
export function decompressLz4(block: Uint8Array, maxLength: number): Uint8Array {
  const out = new Uint8Array(Math.min(maxLength, 255 * block.length));
  let from = 0;
  let to = 0;
  const extended = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15 ? 255 : 0; more === 255 && from < block.length; length += more)
      more = block[from++];
    return length;
  };
  while (from < block.length) {
    const token = block[from++];
    const literals = extended(token >> 4);
    if (from + literals > block.length || to + literals > out.length) throw corrupt();
    for (const end = to + literals; to < end; ) out[to++] = block[from++];
    if (from === block.length) break;
    const distance = block[from++] | (block[from++] << 8);
    const match = extended(token & 15) + 4;
    if (from > block.length || distance === 0 || distance > to || to + match > out.length) throw corrupt();
    for (const end = to + match; to < end; to++) out[to] = out[to - distance];
  }
  return out.subarray(0, to);
}

function corrupt(): Error {
  return new RangeError('an LZ4 block is corrupt');
}
