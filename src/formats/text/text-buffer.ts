import type { ByteStrings } from '../../data/batches/batch.js';
import { ByteBuffer, viewOf } from '../../data/batches/byte-buffer.js';

/** Fixed text, such as a key or a separator, cut into words for quick copying. */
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

/** Byte strings that can also be read by the word. */
export interface WordStrings extends ByteStrings {
  readonly view: DataView;
  /** The last place at which `view` has a whole word. */
  readonly lastWord: number;
}

export function byWords({ offsets, data }: ByteStrings): WordStrings {
  return { offsets, data, view: viewOf(data), lastWord: data.length - 4 };
}

/** A byte buffer of UTF-8, with quick ways to copy text into it. */
export class TextBuffer extends ByteBuffer {
  putLiteral({ words, length }: Literal): void {
    const at = this.reserve(length);
    const { view } = this;
    view.setInt32(at, words[0], true);
    for (let done = 4; done < length; done += 4) view.setInt32(at + done, words[done >> 2], true);
    this.length = at + length;
  }

  putText(text: string): void {
    const at = this.reserve(text.length > 65_536 ? Buffer.byteLength(text) : 3 * text.length);
    this.length = at + this.bytes.write(text, at);
  }

  /** Copies a part of another buffer, or an earlier part of this one. */
  putFrom(source: TextBuffer, start: number, end: number): void {
    const at = this.reserve(end - start);
    const { view } = this;
    const from = source.view;
    for (let i = start, to = at; i < end; i += 4, to += 4) view.setInt32(to, from.getInt32(i, true), true);
    this.length = at + end - start;
  }

  /**
   * Copies words of text up to the first one with a control character or with either of two ASCII
   * characters, each given as `everyByte(character)`. Gives the place in the source where it stopped.
   */
  putPlain(source: WordStrings, start: number, end: number, first: number, second: number): number {
    const shift = this.reserve(end - start) - start;
    const { view } = this;
    const { view: from, lastWord } = source;
    let i = start;
    for (; i < end && i <= lastWord; i += 4) {
      const word = from.getInt32(i, true);
      // A subtraction borrows into the top bit of a byte that is below 0x20, or equal to a character.
      const borrows = (word - 0x20202020) | ((word ^ first) - 0x01010101) | ((word ^ second) - 0x01010101);
      const found = borrows & ~word & 0x80808080;
      if (found !== 0 && (end - i >= 4 || found << (32 - 8 * (end - i)) !== 0)) break;
      view.setInt32(i + shift, word, true);
    }
    const stop = Math.min(i, end);
    this.length = stop + shift;
    return stop;
  }
}

/** A word that has this ASCII character in each of its bytes. */
export function everyByte(character: number): number {
  return Math.imul(character, 0x01010101);
}
