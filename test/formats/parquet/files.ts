import { statSync, writeFileSync } from 'node:fs';
import { Options } from '../../../src/data/options.js';
import { parquetFormat } from '../../../src/formats/parquet/parquet-format.js';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';

/** Writes batches as one Parquet file, and gives its bytes and statistics. */
export async function encode(schema, batches, options = {}, context = {}) {
  const factory = await parquetFormat.prepareWrite(schema, new Options(options));
  const parts = [];
  const sink = { write: async (bytes) => void parts.push(Buffer.from(bytes)) };
  const writer = factory.newWriter(sink, { memory: 64 << 20, ...context });
  for (const batch of batches) await writer.write(batch);
  const statistics = await writer.finish();
  return { bytes: Buffer.concat(parts), statistics };
}

export async function writeParquet(path, ...args) {
  const { bytes, statistics } = await encode(...args);
  writeFileSync(path, bytes);
  return statistics;
}

/** Reads bytes as a table's file. */
export async function decode(bytes, schema, request = {}) {
  const file = { size: bytes.length, read: async (target, at) => bytes.copy(target, 0, at) };
  const batches = [];
  const stored = { name: 'part.parquet', schema, columns: schema, options: new Options(), ...request };
  for await (const batch of parquetFormat.readStored(file, stored)) batches.push(batch);
  return batches;
}

/** Plans inputs, each a path or a stream. */
export function plan(inputs, request = {}) {
  return parquetFormat.planInput(
    inputs.map((path) => (typeof path === 'string' ? { name: path, path, size: statSync(path).size } : path)),
    { fileSystem: nodeFileSystem, options: new Options(), thorough: false, splitBytes: 1 << 20, ...request },
  );
}

export async function readParquet(inputs, request = {}) {
  const scan = await plan(inputs, request);
  const factory = scan.createReaderFactory();
  const batches = [];
  for (const split of await scan.planInputPartitions()) {
    const reader = await factory.createColumnarReader(split);
    try {
      while (await reader.next()) batches.push(reader.get());
    } finally {
      await reader.close();
    }
  }
  return { schema: scan.readSchema(), batches, warnings: scan.warnings() };
}
