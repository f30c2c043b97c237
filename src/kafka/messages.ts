import { type ColumnBatch, formatSchema, loadFormat, Options, toRows } from '../connector.js';
import { suggest } from '../data/suggest.js';
import { type DataType, type Field, LakesinkError, type Row, type Schema } from '../index.js';
import { checkTopic } from './address.js';

/** One message on its way out. A null value is a tombstone. */
export interface Message {
  readonly topic: string;
  readonly partition?: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers?: Record<string, Buffer[]>;
}

/** How rows become messages, as plain data. */
export interface MessageLayout {
  readonly format: 'json' | 'raw';
  readonly schema: Schema;
  /** For rows that name none. */
  readonly topic?: string;
  /** The name of the column that plays each part. */
  readonly columns: Readonly<Partial<Record<Part, string>>>;
}

type Part = 'value' | 'key' | 'topic' | 'partition' | 'headers';

const isBytes = ({ kind }: DataType): boolean => kind === 'string' || kind === 'binary';
const isWhole = ({ kind }: DataType): boolean => ['tinyint', 'smallint', 'int', 'bigint'].includes(kind);

const PARTS: readonly { part: Part; expected: string; accepts(type: DataType): boolean }[] = [
  { part: 'value', expected: 'string or binary', accepts: isBytes },
  { part: 'key', expected: 'string or binary', accepts: isBytes },
  { part: 'topic', expected: 'string', accepts: ({ kind }) => kind === 'string' },
  { part: 'partition', expected: 'int', accepts: isWhole },
  {
    part: 'headers',
    expected: 'array<struct<key: string, value: binary>>, or a map or struct of strings',
    accepts: isHeaders,
  },
];

const AS_JSON = "To send whole rows as JSON, use the format 'json'.";
const NEWLINE = 0x0a;

/** Each row is a message's parts. A column that is none of them would be lost, so it is refused. */
export function rawLayout(schema: Schema, topic: string | undefined): MessageLayout {
  if (!fieldNamed(schema, 'value')) throw mismatch(`Kafka needs a column named value. ${AS_JSON}`);
  const columns: Partial<Record<Part, string>> = {};
  for (const field of schema.fields) {
    const rule = PARTS.find(({ part }) => part === field.name.toLowerCase());
    if (!rule) {
      const parts = PARTS.map(({ part }) => part).join(', ');
      throw mismatch(
        `A Kafka message has no place for the column ${shown(field)}, only for ${parts}. ${AS_JSON}`,
      );
    }
    if (!rule.accepts(field.type))
      throw mismatch(`The column ${shown(field)} must be ${rule.expected} for Kafka.`);
    columns[rule.part] = field.name;
  }
  if (!topic && !columns.topic) throw noTopic();
  return { format: 'raw', schema, topic, columns };
}

/** Each row is a JSON object, and `keyColumn` gives the key too. */
export function jsonLayout(schema: Schema, topic: string | undefined, keyColumn?: string): MessageLayout {
  if (!topic) throw noTopic();
  if (keyColumn === undefined) return { format: 'json', schema, topic, columns: {} };
  const key = fieldNamed(schema, keyColumn);
  if (!key) {
    const names = schema.fields.map(({ name }) => name);
    throw mismatch(
      `The keyColumn ${JSON.stringify(keyColumn)} is not a column. ${suggest(keyColumn, names)}`,
    );
  }
  if (!isBytes(key.type) && !isWhole(key.type))
    throw mismatch(`The keyColumn ${shown(key)} must be string, binary or a whole number.`);
  return { format: 'json', schema, topic, columns: { key: key.name } };
}

/** The messages of a batch, in order. They share no memory that anyone will change. */
export async function messagesOf(batch: ColumnBatch, layout: MessageLayout): Promise<Message[]> {
  const { format, columns, topic = '' } = layout;
  if (format === 'raw') return toRows(batch).map((row) => rawMessage(row, layout));
  const keys = columns.key === undefined ? [] : valuesOf(batch, columns.key);
  return (await jsonLines(batch)).map((value, row) => ({ topic, key: bytesOf(keys[row]), value }));
}

function rawMessage(row: Row, layout: MessageLayout): Message {
  const cell = (part: Part): unknown => {
    const name = layout.columns[part];
    return name === undefined ? null : row[name];
  };
  const [topic, partition, headers] = [cell('topic') ?? layout.topic, cell('partition'), cell('headers')];
  if (topic === undefined)
    throw new LakesinkError(
      'INVALID_VALUE',
      "A row's topic is null. Name a topic for such rows in the address.",
    );
  return {
    topic: checkTopic(String(topic), 'INVALID_VALUE'),
    partition: partition === null ? undefined : Number(partition),
    key: bytesOf(cell('key')),
    value: bytesOf(cell('value')),
    headers: headers ? headersOf(headers) : undefined,
  };
}

/** The JSON format escapes every line break within a value, so each line is a row. */
async function jsonLines(batch: ColumnBatch): Promise<Buffer[]> {
  const chunks: Buffer[] = [];
  const outputs = await (await loadFormat('json')).prepareWrite(batch.schema, new Options());
  const sink = { write: async (bytes: Uint8Array) => void chunks.push(Buffer.from(bytes)) };
  const writer = outputs.newWriter(sink, { memory: 0 });
  await writer.write(batch);
  await writer.finish();
  const text = Buffer.concat(chunks);
  const lines: Buffer[] = [];
  for (let start = 0, end = 0; start < text.length; start = end + 1) {
    end = text.indexOf(NEWLINE, start);
    lines.push(text.subarray(start, end));
  }
  return lines;
}

function valuesOf({ schema, numRows, columns }: ColumnBatch, name: string): unknown[] {
  const index = schema.fields.findIndex((field) => field.name === name);
  const alone = { schema: { fields: [schema.fields[index]] }, numRows, columns: [columns[index]] };
  return toRows(alone).map((row) => row[name]);
}

function headersOf(cell: object): Message['headers'] {
  const pairs: Iterable<unknown[]> = Array.isArray(cell)
    ? cell.map((header) => [header?.key, header?.value])
    : cell instanceof Map
      ? cell
      : Object.entries(cell).filter(([, value]) => value !== null);
  const headers: Record<string, Buffer[]> = Object.create(null);
  for (const [key, value] of pairs) {
    const bytes = bytesOf(value);
    if (typeof key !== 'string' || !bytes)
      throw new LakesinkError(
        'INVALID_VALUE',
        'A header has a null key or value, which the client cannot send. Leave it out.',
      );
    headers[key] = [...(headers[key] ?? []), bytes];
  }
  return headers;
}

function bytesOf(value: unknown): Buffer | null {
  if (value === null || value === undefined) return null;
  return value instanceof Uint8Array ? Buffer.from(value) : Buffer.from(String(value));
}

function isHeaders(type: DataType): boolean {
  if (type.kind === 'map') return type.key.kind === 'string' && isBytes(type.value);
  if (type.kind === 'struct') return type.fields.every((field) => isBytes(field.type));
  if (type.kind !== 'array' || type.element.kind !== 'struct') return false;
  const types = new Map(type.element.fields.map((field) => [field.name, field.type]));
  const value = types.get('value');
  return types.size === 2 && types.get('key')?.kind === 'string' && value !== undefined && isBytes(value);
}

function fieldNamed({ fields }: Schema, name: string): Field | undefined {
  return fields.find((field) => field.name.toLowerCase() === name.toLowerCase());
}

function shown(field: Field): string {
  return `"${formatSchema({ fields: [field] })}"`;
}

function mismatch(message: string): LakesinkError {
  return new LakesinkError('SCHEMA_MISMATCH', message);
}

function noTopic(): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    'No topic is named. End the address with one, as in kafka://host:9092/events.',
  );
}
