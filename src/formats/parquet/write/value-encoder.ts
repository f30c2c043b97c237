import type { Column, Validity } from '../../../data/batches/batch.js';
import type { ByteBuffer } from '../../../data/batches/byte-buffer.js';
import type { Summary } from './bounds.js';
import type { ChunkDictionary } from './chunk-dictionary.js';

/**
 * Holds the values of one leaf's open page. Appending only copies them. They are looked at once, when the page
 * closes, by a kernel if there is one and by JavaScript otherwise. Both give the same bytes.
 */
export interface ValueEncoder {
  /** How many values the open page has. */
  readonly count: number;
  /** How many bytes they take when stored plain. */
  readonly plainBytes: number;
  readonly dictionary: ChunkDictionary;
  /** Adds those of the first `length` slots that `present` marks. */
  append(column: Column, length: number, present: Validity): void;
  /** Writes the open page's values, of which there is at least one, and starts another. */
  closePage(out: ByteBuffer): { readonly coded: boolean; readonly summary: Summary };
  /** Lets others have the memory of the open page, which is empty. */
  release(): void;
}
