import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { killUnderLoad } from '../examples/http-service.js';
import { firstRelease } from './first-release.js';

test('the HTTP service is killed again and again, and the first release reads and extends its table', async () => {
  const { table, stored, history } = await killUnderLoad(20);
  expect(history.map(({ operation }) => operation)).toContain('compact');

  const release = await import(pathToFileURL(join(firstRelease(), 'dist/index.js')).href);
  await release
    .from([{ id: 'old', at: new Date() }])
    .writeTo(table)
    .append();
  const rows = await (await release.openTable(table)).scan().toArray();
  expect(rows.map(({ id }) => id).sort()).toEqual([...stored, 'old']);
}, 300_000);
