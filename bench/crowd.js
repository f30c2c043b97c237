// `node bench/crowd.js [appends] [s3]`: small appends by one process, all at once and one after another.
// With `s3` the tables are on a real MinIO, and otherwise on a disk.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { from, openTable } from '../dist/index.js';

const COUNT = Number(process.argv[2] ?? 200);
const ROUNDS = 3;

async function onMinio() {
  // Node.js 20 cannot import TypeScript by itself.
  const { runnerImport } = await import('vite');
  const { module } = await runnerImport(fileURLToPath(new URL('../test/interop/minio.ts', import.meta.url)));
  const { storageOptions, stop } = await module.startMinio();
  return { root: 's3://lake', options: { storageOptions }, stop };
}

function onDisk() {
  const root = mkdtempSync(join(tmpdir(), 'lakesink-crowd-'));
  return { root, options: {}, stop: () => rmSync(root, { recursive: true }) };
}

const { root, options, stop } = process.argv[3] === 's3' ? await onMinio() : onDisk();
let numTables = 0;

async function timeOf(format, hasTable, atOnce) {
  const path = `${root}/t${numTables++}`;
  const append = (n) => from([{ n }]).writeTo(path, options).using(format).append();
  if (hasTable) await append(-1);
  const numbers = Array.from({ length: COUNT }, (_, n) => n);
  const start = performance.now();
  if (atOnce) await Promise.all(numbers.map(append));
  else for (const n of numbers) await append(n);
  const ms = performance.now() - start;
  assert.equal((await (await openTable(path, options)).info()).numRows, COUNT + Number(hasTable));
  return ms;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

try {
  for (const format of ['parquet', 'delta']) {
    for (const hasTable of [true, false]) {
      const [inTurn, atOnce] = [[], []];
      for (let round = 0; round < ROUNDS; round++) {
        inTurn.push(await timeOf(format, hasTable, false));
        atOnce.push(await timeOf(format, hasTable, true));
      }
      console.log(
        `${format}, ${hasTable ? 'a table' : 'no table yet'}: ${median(inTurn).toFixed(0)} ms one after another, ` +
          `${median(atOnce).toFixed(0)} ms at once, ratio ${(median(atOnce) / median(inTurn)).toFixed(2)}`,
      );
    }
  }
} finally {
  await stop();
}
