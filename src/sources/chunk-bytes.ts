/** Makes bytes of a stream's chunks. One that gives text may cut a character between its two halves. */
export function chunkBytes(): (chunk: Uint8Array | string) => Uint8Array {
  let held = '';
  return (chunk) => {
    if (typeof chunk !== 'string') return chunk;
    const text = held + chunk;
    held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    return Buffer.from(text.slice(0, text.length - held.length));
  };
}
