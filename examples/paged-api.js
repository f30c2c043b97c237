// Loads one day of orders from a paged API into a table that has a partition for each day.
// It replaces that day in one commit, so it is safe to run again: after a crash, or when the day has changed.
//
//   node examples/paged-api.js <table> <day> [<url>]
//
// The API answers `?day=2026-03-01&cursor=...` with `{ orders, next }`. With no URL, a stand-in is started.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { col, from } from 'lakesink';

const [table = 'out/orders', day = '2026-03-01', url] = process.argv.slice(2);

async function* ordersOf(api) {
  for (let cursor = ''; cursor !== null; ) {
    const response = await fetch(`${api}?${new URLSearchParams({ day, cursor })}`);
    if (!response.ok) throw new Error(`The API answered ${response.status}.`);
    const { orders, next = null } = await response.json();
    for (const { id, placedAt, total } of orders) yield { id, placedAt, total, day };
    cursor = next;
  }
}

const schema = 'id bigint not null, placedAt timestamp, total decimal(10,2), day date';
const result = await from(ordersOf(url ?? (await startStandIn())), { schema })
  .writeTo(table)
  .partitionedBy('day')
  .overwrite(col('day').eq(day));
console.log(`${day} has ${result.numOutputRows} orders in version ${result.version} of ${table}.`);

/** Serves 250 made-up orders for any day, 100 to a page, until the script ends. */
async function startStandIn() {
  const server = createServer((request, response) => {
    const query = new URLSearchParams(request.url.split('?')[1]);
    const [midnight, start] = [Date.parse(query.get('day')), Number(query.get('cursor'))];
    const orders = Array.from({ length: 250 }, (_, n) => ({
      id: midnight / 1000 + n,
      placedAt: new Date(midnight + n * 300_000),
      total: `${n}.50`,
    }));
    const next = start + 100 < orders.length ? start + 100 : null;
    response.setHeader('connection', 'close');
    response.end(JSON.stringify({ orders: orders.slice(start, start + 100), next }));
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `http://127.0.0.1:${server.address().port}/orders`;
}
