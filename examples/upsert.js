// Keeps a table of customers up to date from batches of changes. The newest change to a customer wins,
// so a batch may come late or twice.
//
//   node examples/upsert.js <table>
import { from, openTable } from 'lakesink';

const [path = 'out/customers'] = process.argv.slice(2);

const batches = [
  [
    { id: 1, email: 'ann@example.com', changedAt: '2026-03-01T09:00:00Z' },
    { id: 2, email: 'bo@example.com', changedAt: '2026-03-01T10:00:00Z' },
  ],
  [
    { id: 1, email: 'ann@example.org', changedAt: '2026-03-02T08:00:00Z' },
    { id: 2, email: 'stale@example.com', changedAt: '2026-02-20T12:00:00Z' },
    { id: 3, email: 'cy@example.com', changedAt: '2026-03-02T09:00:00Z' },
  ],
];

// A merge needs a table, so the first run makes an empty one.
await from([], { schema: 'id bigint not null, email string, changedAt timestamp not null' })
  .writeTo(path)
  .create({ ifNotExists: true });
const customers = await openTable(path);

for (const changes of batches) {
  // A batch may have only one change for each id.
  const result = await customers.merge(changes, {
    on: 'id',
    whenMatched: { action: 'update', where: 'source.changedAt > target.changedAt' },
  });
  console.log(`${result.numTargetRowsInserted} inserted, ${result.numTargetRowsUpdated} updated`);
}
