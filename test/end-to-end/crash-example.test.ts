import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';

test('the example in the guarantees holds, and would notice a write that lands twice', async () => {
  const page = readFileSync(new URL('../../docs/guarantees.md', import.meta.url), 'utf8');
  const dist = new URL('../../dist/', import.meta.url);
  const code = /```ts\n(.*?)```/s
    .exec(page)[1]
    .replace("'lakesink'", `'${dist}index.js'`)
    .replace("'lakesink/testing'", `'${dist}testing/index.js'`);
  const run = (text) => {
    const path = join(scratch(), 'example.mjs');
    writeFileSync(path, text);
    return import(path);
  };
  await run(code);
  await expect(run(code.replace("{ id: 'day-1' }", ''))).rejects.toThrow(/^2 rows after a/);
});
