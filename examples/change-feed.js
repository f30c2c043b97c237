// Keeps a table of customers in step with a feed of changes, which arrives as files of JSON Lines in a directory.
// Run it whenever you like, or kill it at any point: each file is applied once, and the newest change to a
// customer wins, so changes may come late or twice.
//
//   node examples/change-feed.js <table> [directory]
//
// With no directory, it writes a small feed of its own beside the table.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { fromFiles, openTable } from 'lakesink';

const [path = 'out/customers', directory = sampleFeed(`${path}-feed`)] = process.argv.slice(2);

await fromFiles(directory)
  .writeTo(path)
  .option('mergeSchema', true)
  .stream({
    id: 'customers',
    once: true,
    upsert: { on: 'id', latestBy: 'changedAt', deleteWhere: "op = 'delete'" },
  });

for await (const { id, email } of (await openTable(path)).scan()) console.log(`${id} ${email}`);

function sampleFeed(directory) {
  if (existsSync(directory)) return directory;
  const changes = [
    { op: 'put', id: 1, email: 'ann@example.com', changedAt: '2026-03-01T09:00:00Z' },
    { op: 'put', id: 2, email: 'bo@example.com', changedAt: '2026-03-01T10:00:00Z' },
    { op: 'put', id: 3, email: 'cy@example.com', changedAt: '2026-03-01T11:00:00Z' },
    { op: 'put', id: 1, email: 'ann@example.org', changedAt: '2026-03-02T08:00:00Z' },
    { op: 'put', id: 2, email: 'stale@example.com', changedAt: '2026-02-20T12:00:00Z' },
    { op: 'delete', id: 3, changedAt: '2026-03-02T09:00:00Z' },
  ];
  mkdirSync(directory, { recursive: true });
  writeFileSync(`${directory}/0001.jsonl`, changes.map((change) => `${JSON.stringify(change)}\n`).join(''));
  return directory;
}
