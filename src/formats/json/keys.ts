import { ByteDictionary } from '../../data/batches/builders/byte-dictionary.js';
import { type Literal, literalOf } from './literal.js';
import type { Scanner } from './scanner.js';

/** The column for the key `""`, since a column must have a name. */
export const EMPTY_KEY_COLUMN = '_c0';

/** Numbers the distinct keys of one kind of object. They may come in any order, but the last order is quickest. */
export class Keys {
  /** By code. */
  readonly names: string[] = [];
  readonly #dictionary = new ByteDictionary();
  /** Each key with its quotes and its colon. */
  readonly #literals: Literal[] = [];
  /** At `code + 1`, the key that last came after that one, or -1. */
  readonly #successors = [-1];

  /** Reads a key and its colon, and gives its code. `previous` is the code before it in the object, or -1. */
  read(scanner: Scanner, previous: number): number {
    const expected = this.#successors[previous + 1];
    scanner.peek();
    if (expected >= 0 && scanner.takeLiteral(this.#literals[expected])) return expected;
    return this.#lookUp(scanner, previous);
  }

  #lookUp(scanner: Scanner, previous: number): number {
    scanner.readKey();
    const code = this.#dictionary.codeOf(scanner.token, scanner.tokenStart, scanner.tokenEnd);
    if (code === this.names.length) {
      const name = scanner.tokenText();
      this.names.push(name);
      this.#literals.push(literalOf(`${JSON.stringify(name)}:`));
      this.#successors.push(-1);
    }
    this.#successors[previous + 1] = code;
    return code;
  }
}
