import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';
import { crashEverywhere, failEverywhere, SCENARIOS } from './crash-scenarios.js';

const seed = Math.abs(fc.readConfigureGlobal().seed);

describe.each(Object.keys(SCENARIOS))('%s is whole or absent', (name) => {
  test('after a kill or a power cut at any instant', async () => {
    expect(await crashEverywhere(SCENARIOS[name], seed)).toBeGreaterThan(4);
  });

  test('as its outcome says, when the disk fills up', async () => {
    expect(
      await failEverywhere(SCENARIOS[name], seed, { code: 'ENOSPC', mode: 'for-good' }, 5),
    ).toBeGreaterThan(2);
  });
});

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
