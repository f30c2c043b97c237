import { from, openTable } from '../../../src/index.js';
import { SimulatedDisk, SimulatedStore } from '../../../src/testing/index.js';

/** A table on a simulated disk. `writer` appends to it, as another process. */
export async function tableOf(schema, rows, { using = 'parquet', by = [], properties = {}, onStore } = {}) {
  const storage = onStore ? new SimulatedStore({ seed: 1 }) : new SimulatedDisk({ seed: 1 });
  const path = onStore ? 's3://bucket/t' : '/lake/t';
  const access = () => ({ [onStore ? 'objectStore' : 'fileSystem']: storage.spawn() });
  const writer = (more, options, through = access()) => from(more, options).writeTo(path, through);
  let first = writer(rows, { schema }).using(using);
  for (const [name, value] of Object.entries(properties)) first = first.tableProperty(name, value);
  await (by.length > 0 ? first.partitionedBy(...by) : first).create();
  const table = await openTable(path, access());
  const read = (options) => table.scan({ bigints: 'number', ...options }).toArray();
  return { table, writer, read, storage, path, access };
}

/** Lets a rival commit once, just before the first file that is made through this access. */
export function withRival({ fileSystem }, rival) {
  const create = fileSystem.create.bind(fileSystem);
  let done = null;
  fileSystem.create = async (...given) => {
    done ??= rival();
    await done;
    return create(...given);
  };
  return { fileSystem };
}
