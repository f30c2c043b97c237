import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Options } from '../../../src/data/options.js';
import { toRows } from '../../../src/data/rows/to-rows.js';
import { parseSchema } from '../../../src/data/schema/parse-schema.js';
import { formatSchema } from '../../../src/data/schema/types.js';
import { jsonFormat } from '../../../src/formats/json/json-format.js';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';
import { scratch } from '../../support/scratch.js';

export function fileOf(content, name = 'in.json') {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return { name, path, size: Buffer.byteLength(content) };
}

export function pipeOf(content, chunkBytes = 65_536) {
  const bytes = Buffer.from(content);
  async function* stream() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  return { name: 'stdin', stream: stream() };
}

/** Plans and reads inputs, or some text as a pipe. `schema` and `table` are DDL. */
export async function readJson(inputs, { schema, table, options = {}, ...request } = {}) {
  const scan = await jsonFormat.planInput(typeof inputs === 'string' ? [pipeOf(inputs)] : [inputs].flat(), {
    fileSystem: nodeFileSystem,
    options: new Options(options),
    schema: schema && parseSchema(schema),
    guide: table && { schema: parseSchema(table), byPosition: false },
    thorough: false,
    splitBytes: 1 << 30,
    ...request,
  });
  const [factory, splits, batches, metrics] = [
    scan.createReaderFactory(),
    await scan.planInputPartitions(),
    [],
    {},
  ];
  for (const split of splits) {
    const reader = await factory.createColumnarReader(split);
    try {
      while (await reader.next()) batches.push(reader.get());
    } finally {
      await reader.close();
    }
    for (const { name, value } of reader.currentMetricsValues()) metrics[name] = (metrics[name] ?? 0) + value;
  }
  const [ddl, warnings] = [formatSchema(scan.readSchema()), scan.warnings()];
  return {
    scan,
    splits,
    batches,
    metrics,
    ddl,
    warnings,
    get rows() {
      return batches.flatMap((batch) => toRows(batch));
    },
  };
}
