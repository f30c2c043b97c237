import { isUtf8 } from 'node:buffer';
import type { ReaderWarnings } from '../../connector/reader-warnings.js';
import type { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { MAX_RECORD_BYTES } from '../../data/schema/limits.js';
import type { ErrorPlace } from '../../errors.js';
import { JsonFault } from './json-fault.js';
import { type Guesses, recordReader } from './record-reader.js';
import { Scanner } from './scanner.js';
import { OPEN_OBJECT } from './syntax.js';

/** Appends one JSON object as a row. For a bad one it appends nothing, and throws a LakesinkError that names `place`. */
export type MessageParser = (message: Uint8Array, place: ErrorPlace) => void;

/** Parses messages that each hold one object, such as a queue's, into the builder's schema. */
export function messageParser(
  builder: BatchBuilder,
  guesses?: Guesses,
  warnings?: ReaderWarnings,
): MessageParser {
  const [scanner, read] = [new Scanner(), recordReader(builder, guesses, builder.schema, warnings)];
  return (message, place) => {
    const { numRows } = builder;
    try {
      if (message.length > MAX_RECORD_BYTES) throw JsonFault.tooLong();
      if (!isUtf8(message)) throw new JsonFault('MALFORMED_INPUT', 'it is not valid UTF-8');
      scanner.load(message);
      if (scanner.peek() !== OPEN_OBJECT) throw scanner.unexpected('an object');
      read(scanner);
      if (!scanner.exhausted()) throw scanner.unexpected('nothing after the object');
    } catch (error) {
      builder.truncate(numRows);
      throw error instanceof JsonFault ? error.at(place) : error;
    }
  };
}
