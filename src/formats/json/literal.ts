/** Fixed text, such as a key, cut into words for quick comparing. */
export interface Literal {
  readonly words: Int32Array;
  readonly length: number;
}

export function literalOf(text: string): Literal {
  const bytes = Buffer.from(text);
  const words = new Int32Array(Math.max(1, Math.ceil(bytes.length / 4)));
  new Uint8Array(words.buffer).set(bytes);
  return { words, length: bytes.length };
}
