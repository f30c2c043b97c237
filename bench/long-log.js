// `node bench/long-log.js`: what a commit costs in a table of 10,000 commits, beside one of 10.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RenameCommitProtocol, readHead, TableDirectory } from '../dist/commit-protocol/index.js';

const metadata = { format: 'csv', schema: 'n int', partitioning: [], options: {}, properties: {} };
const attempt = { partitionId: 0, taskId: 0 };
// Enough for the long table to pay for a checkpoint.
const ROUNDS = 600;

/** Appends one small file under a new id, and gives the milliseconds that it took. */
async function append(table) {
  const start = performance.now();
  const base = await readHead(table);
  const id = { key: String(base?.version), fingerprint: 'append' };
  const job = new RenameCommitProtocol(table, {
    operation: 'append',
    base,
    id,
    metadata: base ? undefined : metadata,
  });
  await job.setupJob();
  await job.setupTask(attempt);
  const file = job.newTaskTempFile(attempt, `part-00000-${job.jobId}-c000.csv`);
  await file.write(Buffer.from('n\n1\n'));
  await file.finish({ numRows: 1, partitionValues: [] });
  await job.commitJob([await job.commitTask(attempt)]);
  return performance.now() - start;
}

async function tableWith(commits, directory) {
  const table = new TableDirectory(mkdtempSync(join(directory, 'table-')));
  for (let done = 0; done < commits; done++) await append(table);
  return table;
}

const directory = mkdtempSync(join(tmpdir(), 'lakesink-bench-'));
try {
  const long = await tableWith(10_000, directory);
  let [short, shortMs, longMs] = [undefined, 0, 0];
  for (let round = 0; round < ROUNDS; round++) {
    if (round % 10 === 0) short = await tableWith(10, directory);
    shortMs += await append(short);
    longMs += await append(long);
  }
  console.log(`After 10 commits: ${(shortMs / ROUNDS).toFixed(1)} ms an append`);
  console.log(
    `After 10,000 commits: ${(longMs / ROUNDS).toFixed(1)} ms, ${(longMs / shortMs).toFixed(2)} times as long`,
  );
} finally {
  rmSync(directory, { recursive: true });
}
