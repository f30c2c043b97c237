import type { ColumnBatch } from '../../data/batches/batch.js';
import { BatchBuilder } from '../../data/batches/builders/batch-builder.js';
import { checkSchema } from '../../data/schema/check-schema.js';
import type { Guide } from '../../data/schema/expected-schema.js';
import { indexOfField, type Schema } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { type Inference, inferJsonSchema } from './infer-json-schema.js';
import { JsonFault } from './json-fault.js';
import { messageParser } from './message-parser.js';
import { NO_GUESSES } from './record-reader.js';
import { Scanner } from './scanner.js';
import { Survey } from './survey.js';
import { OPEN_OBJECT } from './syntax.js';

/** One JSON object, such as a queue holds. */
export interface JsonMessage {
  readonly value: Uint8Array;
  /** Where it is, for errors. */
  readonly name: string;
}

/** What messages are parsed into. */
export interface JsonMessagesRequest {
  /** Its columns keep their types. The others are inferred from all of the messages. */
  readonly guide?: Guide;
  /** A key that the guide lacks makes a message bad. */
  readonly closed?: boolean;
  /** With this a bad message is left out, and without it the error is thrown. */
  readonly onBadMessage?: (error: LakesinkError) => void;
}

/** Messages as rows. With no guide and no good message there are no columns, and no batches. */
export interface ParsedMessages {
  readonly schema: Schema;
  readonly batches: readonly ColumnBatch[];
  readonly warnings: readonly string[];
}

/** Parses messages by the rules of JSON input files, so that no number loses a digit. */
export function parseJsonMessages(
  messages: readonly JsonMessage[],
  request: JsonMessagesRequest = {},
): ParsedMessages {
  const { guide, closed, onBadMessage } = request;
  const { schema, guesses, warnings } =
    guide && closed && !guide.byPosition
      ? { schema: guide.schema, guesses: NO_GUESSES, warnings: [] }
      : infer(messages, guide);
  // A builder needs a column, and the messages must still be checked.
  const builder = new BatchBuilder(schema.fields.length > 0 ? schema : PLACEHOLDER);
  const raised = [...warnings];
  // Every message was surveyed, so none can outgrow the schema or prove a warning wrong.
  const paths = guesses.paths.map(([path]) => [path, 'declared'] as const);
  const parse = messageParser(
    builder,
    { paths, fromTable: !guide?.declared, names: false, guide },
    { raise: (warning) => raised.push(warning), withdraw: () => {} },
  );
  const batches: ColumnBatch[] = [];
  for (const [index, { value, name }] of messages.entries()) {
    try {
      parse(value, { file: name });
      if (schema.fields.length === 0) throw noKeys(name);
    } catch (error) {
      if (!onBadMessage || !(error instanceof LakesinkError)) throw error;
      onBadMessage(error);
    }
    if (index % 32 === 0 && builder.full) batches.push(builder.finish());
  }
  if (builder.numRows > 0) batches.push(builder.finish());
  return { schema, warnings: raised, batches: schema.fields.length > 0 ? batches : [] };
}

const PLACEHOLDER: Schema = { fields: [{ name: '_', type: { kind: 'string' }, nullable: true }] };

function infer(messages: readonly JsonMessage[], guide: Guide | undefined): Inference {
  const [survey, scanner] = [new Survey(guide?.growth === 'types'), new Scanner()];
  for (const { value } of messages) {
    try {
      // A message that is not one whole object has no say in the schema. The parser will name its fault.
      scanner.load(value);
      if (scanner.peek() !== OPEN_OBJECT) continue;
      scanner.skipValue();
      if (!scanner.exhausted()) continue;
      scanner.load(value);
      scanner.peek();
      survey.add(scanner);
    } catch (error) {
      if (!(error instanceof JsonFault)) throw error;
    }
  }
  const { schema: seen, guesses, warnings } = inferJsonSchema(survey, guide);
  const known = guide && !guide.byPosition ? guide.schema.fields : [];
  const schema = {
    fields: [...seen.fields, ...known.filter(({ name }) => indexOfField(seen.fields, name) < 0)],
  };
  if (schema.fields.length > 0) checkSchema(schema);
  return { schema, guesses, warnings };
}

function noKeys(name: string): LakesinkError {
  const message = `${name}: no message has a key yet, so there are no columns to infer. Give them with --schema.`;
  return new LakesinkError('MALFORMED_INPUT', message, { place: { file: name } });
}
