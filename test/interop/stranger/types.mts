// Only compiled, never run. Each expected error shows that a type has not fallen to `any`.
import { pipeline } from 'node:stream/promises';
import {
  createWriteStream,
  from,
  fromSource,
  openCatalog,
  openTable,
  type ScannedRowOf,
  schema,
  t,
} from 'lakesink';
import { connectScheduler } from 'lakesink/bullmq';
import type { RequiresDistributionAndOrdering } from 'lakesink/connector';
import { kafkaSource, kafkaTable } from 'lakesink/kafka';
import { SimulatedDisk } from 'lakesink/testing';

const people = schema({ id: t.int().notNull(), name: t.string() });
const rows = from([{ id: 1, name: 'Ann' }], { schema: people });
// @ts-expect-error An id is a number.
from([{ id: 'one' }], { schema: people });

const scheduler = await connectScheduler('redis://localhost');
const { version } = await rows
  .writeTo('people', { catalog: await openCatalog('lake') })
  .append({ scheduler });
// @ts-expect-error A scheduler has no such method.
scheduler.open();

const table = await openTable<ScannedRowOf<typeof people>>('/people', {
  fileSystem: new SimulatedDisk().spawn(),
});
for await (const { id } of table.scan({ version })) id.toFixed();
// @ts-expect-error A seed is a number.
new SimulatedDisk({ seed: 'one' });

await pipeline(rows, createWriteStream(kafkaTable('kafka://localhost/people'), { mode: 'append' }));
await fromSource(kafkaSource('kafka://localhost/people')).writeTo(table).stream({ id: 'people' });
// @ts-expect-error There is no such format.
kafkaTable('kafka://localhost/people', { format: 'xml' });

export const write: RequiresDistributionAndOrdering = {
  requiredDistribution: () => ({ kind: 'clustered', clustering: ['id'] }),
  // @ts-expect-error An order names its column.
  requiredOrdering: () => [{ direction: 'ascending' }],
};
