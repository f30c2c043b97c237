import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sql } from '../support/duckdb.js';
import { plain, plainValues } from '../support/plain-reader.js';
import { scratch } from '../support/scratch.js';

const node = async (...words) => (await promisify(execFile)(process.execPath, words)).stdout;

describe('the paged API', () => {
  test('loads every page of a day, and a second run doubles nothing', async () => {
    const table = join(scratch(), 'orders');
    for (const day of ['2026-03-01', '2026-03-02', '2026-03-01'])
      await node('examples/paged-api.js', table, day);
    const days = await sql(
      `select day, count(*)::int n, sum(total) total, bool_and(placedAt::date = day) on_its_day
       from ${plain(table)} group by day order by day`,
    );
    expect(days).toEqual([
      { day: '2026-03-01', n: 250, total: '31250.00', on_its_day: true },
      { day: '2026-03-02', n: 250, total: '31250.00', on_its_day: true },
    ]);
  });

  test('keeps the old day if a later page fails', async () => {
    let pages = [{ orders: [{ id: 1 }], next: '1' }, { orders: [{ id: 2 }] }];
    const server = createServer((_request, response) => {
      const page = pages.shift();
      response.writeHead(page ? 200 : 503).end(JSON.stringify(page));
    }).listen(0, '127.0.0.1');
    onTestFinished(() => server.close());
    await once(server, 'listening');
    const table = join(scratch(), 'orders');
    const load = () =>
      node('examples/paged-api.js', table, '2026-03-01', `http://127.0.0.1:${server.address().port}`);

    await load();
    pages = [{ orders: [{ id: 3 }], next: '1' }];
    await expect(load()).rejects.toThrow('The API answered 503');
    expect(await plainValues(table, 'id::int')).toEqual([1, 2]);
  });
});

test('the change feed keeps the newest change to each customer, from one run to the next', async () => {
  const table = join(scratch(), 'customers');
  await node('examples/change-feed.js', table);
  expect(await plainValues(table, 'email')).toEqual(['ann@example.org', 'bo@example.com']);
  const later = [
    '{"op":"delete","id":1,"changedAt":"2026-03-01T12:00:00Z"}',
    '{"op":"delete","id":2,"changedAt":"2026-03-03T12:00:00Z"}',
    '{"op":"put","id":4,"email":"di@example.com","plan":"paid","changedAt":"2026-03-03T13:00:00Z"}',
  ];
  writeFileSync(`${table}-feed/0002.jsonl`, `${later.join('\n')}\n`);
  await node('examples/change-feed.js', table);
  expect(await plainValues(table, "concat(email, ' ', plan)")).toEqual([
    'ann@example.org ',
    'di@example.com paid',
  ]);
});

test('the crash test passes its pipeline, and fails it without the id', async () => {
  expect(await node('examples/crash-test.js')).toMatch(/right after each of \d{3} crashes/);

  const project = scratch();
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(resolve('.'), join(project, 'node_modules/lakesink'));
  const broken = join(project, 'broken.mjs');
  writeFileSync(broken, readFileSync('examples/crash-test.js', 'utf8').replace("{ id: '2026-03-01' }", ''));
  await expect(node(broken)).rejects.toThrow('Wrong totals after a kill after link');
});
