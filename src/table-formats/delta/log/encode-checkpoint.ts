import { BatchBuilder } from '../../../data/batches/builders/batch-builder.js';
import { Options } from '../../../data/options.js';
import type { DataType, Field } from '../../../data/schema/types.js';
import type { Cell } from '../../../data/values/cell.js';
import { LakesinkError } from '../../../errors.js';
import { parquetFormat } from '../../../formats/parquet/parquet-format.js';
import { ACTION_FIELDS, isRecord, type LogAction } from './action-schema.js';

const ROWS_AT_ONCE = 4096;
const MAX_GROUP_BYTES = 256 << 20;

/**
 * A checkpoint as Parquet. The longer of the two lists goes first and exactly fills a row group, so that whoever
 * wants only the other actions never reads a page of the files.
 */
export async function encodeCheckpoint(
  others: readonly LogAction[],
  files: readonly LogAction[],
): Promise<Uint8Array> {
  const isV2 = others.some((action) => action.checkpointMetadata);
  const fields = ACTION_FIELDS.filter(
    ({ name }) => isV2 || (name !== 'checkpointMetadata' && name !== 'sidecar'),
  );
  const schema = { fields: fields.map(nullable) };
  const lists = others.length >= files.length ? [others, files] : [files, others];
  const options = new Options({ rowGroupRows: lists[0].length, rowGroupSize: MAX_GROUP_BYTES });
  const chunks: Uint8Array[] = [];
  const sink = { write: async (bytes: Uint8Array) => void chunks.push(Buffer.from(bytes)) };
  const writer = (await parquetFormat.prepareWrite(schema, options)).newWriter(sink, {
    memory: 3 * MAX_GROUP_BYTES,
  });
  try {
    const builder = new BatchBuilder(schema);
    for (const list of lists) {
      for (let from = 0; from < list.length; from += ROWS_AT_ONCE) {
        for (const action of list.slice(from, from + ROWS_AT_ONCE))
          builder.appendRow(toCells(fields, action));
        await writer.write(builder.finish());
      }
    }
    await writer.finish();
  } catch (error) {
    await writer.abandon();
    throw error;
  }
  return Buffer.concat(chunks);
}

/** Spark makes every field of a checkpoint optional, and readers are built for that. */
function nullable({ name, type }: Field): Field {
  return {
    name,
    nullable: true,
    type: type.kind === 'struct' ? { ...type, fields: type.fields.map(nullable) } : type,
  };
}

function toCells(fields: readonly Field[], record: unknown): Cell[] {
  return fields.map(({ name, type }) => toCell(type, isRecord(record) ? record[name] : undefined, name));
}

function toCell(type: DataType, value: unknown, name: string): Cell {
  if (value === undefined || value === null) return null;
  if (type.kind === 'struct') return toCells(type.fields, value);
  if (type.kind === 'map')
    return Object.entries(value).map(([key, item]) => [key, toCell(type.value, item, name)]);
  if (type.kind === 'array' && Array.isArray(value))
    return value.map((item) => toCell(type.element, item, name));
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  // A larger number was rounded when it was read, and a checkpoint would make the rounded one the truth.
  if (typeof value === 'number' && Number.isSafeInteger(value))
    return type.kind === 'bigint' ? BigInt(value) : value;
  throw new LakesinkError(
    'UNSUPPORTED',
    `No checkpoint was written, because an action's ${name} is about ${value}, which lakesink cannot copy exactly. ` +
      'Let the program that wrote it make the checkpoints.',
  );
}
