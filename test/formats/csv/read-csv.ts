import { statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Options } from '../../../src/data/options.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatSchema } from '../../../src/data/schema/types.js';
import { formatScalar } from '../../../src/data/values/scalar-text.js';
import { csvFormat } from '../../../src/formats/csv/csv-format.js';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';
import { cellsOf } from '../../support/cells.js';
import { scratch } from '../../support/scratch.js';

export const inputAt = (path) => ({ name: basename(path), path, size: statSync(path).size });

export function fileOf(content, name = 'in.csv', directory = scratch()) {
  writeFileSync(join(directory, name), content);
  return inputAt(join(directory, name));
}

/** Bytes that arrive `size` at a time, and only once. */
export function pipeOf(content, size = 65_536) {
  const bytes = Buffer.from(content);
  async function* stream() {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  }
  return { name: 'stdin', stream: stream() };
}

export function plan(inputs, { options = {}, schema, table, thorough = false, splitBytes = 1 << 30 } = {}) {
  return csvFormat.planInput(inputs, {
    fileSystem: nodeFileSystem,
    options: new Options(options),
    schema: schema && parseSchema(schema),
    guide: table && { schema: parseSchema(table), byPosition: false },
    thorough,
    splitBytes,
  });
}

/** Reads one split. Values come as their standard text. */
export async function readSplit(factory, split, metrics = {}) {
  const reader = await factory.createColumnarReader(split);
  const batches = [];
  try {
    while (await reader.next()) batches.push(reader.get());
  } finally {
    await reader.close();
  }
  for (const { name, value } of reader.currentMetricsValues()) metrics[name] = (metrics[name] ?? 0) + value;
  const fields = batches[0]?.schema.fields;
  return cellsOf(...batches).map((row) =>
    row.map((cell, at) => (cell === null ? null : formatScalar(fields[at].type, cell))),
  );
}

/** Reads as a write does: it plans again when a sample misled. The last split goes first, as it may on threads. */
export async function read(source, request = {}) {
  const inputs =
    typeof source === 'string' || source instanceof Uint8Array ? [fileOf(source)] : [source].flat();
  const scan = await plan(inputs, request);
  const metrics = {};
  const parts = [];
  try {
    for (const split of scan.planInputPartitions().toReversed())
      parts.unshift(await readSplit(scan.createReaderFactory(), split, metrics));
  } catch (error) {
    if (error.code !== 'SCHEMA_OUTGROWN' || request.thorough || !scan.replayable()) throw error;
    return { ...(await read(inputs, { ...request, thorough: true })), replanned: true };
  }
  const { detected } = scan;
  return {
    schema: formatSchema(scan.readSchema()),
    rows: parts.flat(),
    warnings: scan.warnings(),
    detected,
    metrics,
    replanned: false,
  };
}

export const failureOf = (promise) =>
  promise.then(
    () => ({ code: 'no failure' }),
    (error) => error,
  );

export const repeated = (count, line) => Array.from({ length: count }, (_, at) => `${line(at)}\n`).join('');
