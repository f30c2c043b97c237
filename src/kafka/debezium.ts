import type { JsonMessage } from '../connector.js';
import { JsonFault } from '../formats/json/json-fault.js';
import { Scanner } from '../formats/json/scanner.js';
import { CLOSE_OBJECT, OPEN_OBJECT } from '../formats/json/syntax.js';
import { LakesinkError } from '../index.js';

/** A message of a topic that is not a tombstone. */
export interface TopicMessage extends JsonMessage {
  readonly offset: number;
}

/** The members of a JSON object, each as its own text. No value is parsed, so no number loses a digit. */
type Members = ReadonlyMap<string, Buffer>;

/** For each kind of change, the member that has its row. `r` is a row of a snapshot. */
const ROW_OF = new Map([
  ['"c"', 'after'],
  ['"r"', 'after'],
  ['"u"', 'after'],
  ['"d"', 'before'],
]);

/** What Debezium puts in place of a large value that an update did not change, as text and as bytes. */
const UNAVAILABLE = '__debezium_unavailable_value';
const PLACEHOLDERS = [UNAVAILABLE, Buffer.from(UNAVAILABLE).toString('base64')].map((text) => `"${text}"`);

/**
 * Gives a function that turns one of Debezium's envelopes into the row that it is about, with two more columns:
 * `__op`, and `__position`, which is the message's offset or else the field `positionField` of its `source`.
 */
export function debeziumRows(positionField: string | undefined): (message: TopicMessage) => JsonMessage {
  const scanner = new Scanner();
  return ({ value, name, offset }) => {
    const refuse = (fault: string): never => {
      throw new LakesinkError('MALFORMED_INPUT', `${name}: ${fault}`, { place: { file: name } });
    };
    const outer = membersOf(scanner, Buffer.from(value.buffer, value.byteOffset, value.length));
    // With the converter's schemas.enable, which is its default, the envelope lies beside a schema.
    const envelope = outer.has('payload') ? membersOf(scanner, outer.get('payload')) : outer;
    const op = String(envelope.get('op'));
    if (op === '"t"')
      refuse(
        'the source table was truncated. Empty this table too, and go on once with skipBadMessages=true.',
      );
    const side =
      ROW_OF.get(op) ??
      refuse("this is not one of Debezium's changes in JSON, which have an op of c, r, u or d.");
    const row = envelope.get(side);
    if (row?.[0] !== OPEN_OBJECT)
      return refuse(
        `this change has no row in ${side}. Give the source table a primary key, or REPLICA IDENTITY FULL.`,
      );
    if (side === 'after' && PLACEHOLDERS.some((text) => row.includes(text))) {
      refuse(
        `this update has ${UNAVAILABLE} in place of a large value, which it would overwrite. ` +
          'Give the source table REPLICA IDENTITY FULL, and take a new snapshot.',
      );
    }
    const position =
      positionField === undefined
        ? offset
        : (membersOf(scanner, envelope.get('source')).get(positionField) ??
          refuse(
            `the source of this change has no field ${JSON.stringify(positionField)}. Correct positionField.`,
          ));
    const added = Buffer.from(`,"__op":${op},"__position":${position}}`);
    return { name, value: Buffer.concat([row.subarray(0, -1), added]) };
  };
}

/** Text that is not one whole object has no members. */
function membersOf(scanner: Scanner, text: Buffer | undefined): Members {
  const members = new Map<string, Buffer>();
  if (!text) return members;
  try {
    scanner.load(text);
    const base = scanner.at;
    if (!scanner.take(OPEN_OBJECT) || scanner.take(CLOSE_OBJECT)) return members;
    do {
      scanner.readKey();
      const key = scanner.tokenText();
      scanner.peek();
      const start = scanner.at;
      scanner.skipValue();
      members.set(key, text.subarray(start - base, scanner.at - base));
    } while (scanner.more(CLOSE_OBJECT));
    return scanner.exhausted() ? members : new Map();
  } catch (error) {
    if (error instanceof JsonFault) return new Map();
    throw error;
  }
}
