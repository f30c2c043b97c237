import { Options } from '../../src/data/options.js';
import { itemType } from '../../src/data/schema/types.js';
import { orcFormat } from '../../src/formats/orc/orc-format.js';

export const ORC_CODECS = ['snappy', 'zlib', 'zstd', 'none'];

/** The bytes of a file of these batches, and the statistics that its writer gave. */
export async function writeOrc(schema, batches, options = {}, memory = 1 << 28) {
  const pieces = [];
  const factory = await orcFormat.prepareWrite(schema, new Options(options));
  const writer = factory.newWriter(
    { write: async (bytes) => void pieces.push(Buffer.from(bytes)) },
    { memory },
  );
  for (const batch of batches) await writer.write(batch);
  const statistics = await writer.finish();
  return { bytes: Buffer.concat(pieces), statistics, writes: pieces.length };
}

export const fileOf = (bytes) => ({
  size: bytes.length,
  read: async (target, position) => bytes.copy(target, 0, position),
  close: async () => {},
});

/** The batches of a file's bytes. */
export async function readOrc(bytes, schema, request = {}) {
  const batches = [];
  const whole = { name: 'x.orc', schema, columns: schema, options: new Options(), ...request };
  for await (const batch of orcFormat.readStored(fileOf(bytes), whole)) batches.push(batch);
  return batches;
}

/** The cell with `change` applied to each timestamp in it. */
export function mapTimestamps(type, cell, change) {
  if (cell === null) return null;
  if (type.kind === 'struct')
    return type.fields.map((field, i) => mapTimestamps(field.type, cell[i], change));
  if (Array.isArray(cell)) return cell.map((item) => mapTimestamps(itemType(type), item, change));
  return type.kind.startsWith('timestamp') ? change(cell) : cell;
}

/** Moves times out of the last 999 ms before 1970, which ORC cannot hold, into the second before. */
export function storable({ schema, rows }) {
  const earlier = (micros) => (micros < 0n && micros >= -999_000n ? micros - 1_000_000n : micros);
  return { schema, rows: rows.map((row) => mapTimestamps({ kind: 'struct', ...schema }, row, earlier)) };
}
