import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { from, openTable } from '../../dist/index.js';
import { scratch } from '../support/scratch.js';
import { PYTHON } from './install-python.js';

// deltalake uses a table at the same time as lakesink, from another process.

/** Starts a program, and gives a function that waits for its next line of JSON. */
function start(program, ...words) {
  const child = spawn(program, words, { stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => child.kill('SIGKILL'));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function next() {
    const { done, value } = await lines.next();
    if (done) throw new Error(`${program} ended too soon.`);
    return JSON.parse(value);
  }
  return { child, next };
}

const APPENDER = `
import json, os, sys, deltalake, pyarrow
path, stop = sys.argv[1:]
count = 0
while not os.path.exists(stop):
    rows = pyarrow.table({"writer": ["deltalake"], "n": pyarrow.array([count], "int32")})
    deltalake.write_deltalake(path, rows, mode="append", commit_properties=deltalake.CommitProperties(max_commit_retries=1000))
    count += 1
    if count == 1: print(1, flush=True)
rows = deltalake.DeltaTable(path).to_pyarrow_table(engine="datafusion").to_pylist()
print(json.dumps({"count": count, "rows": rows}), flush=True)
`;

test('deltalake and lakesink append side by side, with nothing lost or doubled', async () => {
  const [path, stop] = [join(scratch(), 't'), join(scratch(), 'stop')];
  const writer = (n) => from([{ writer: 'lakesink', n }], { schema: 'writer string, n int' }).writeTo(path);
  await writer(0).using('delta').tableProperty('delta.checkpointInterval', 7).create();
  const rival = start(PYTHON, '-c', APPENDER, path, stop);
  await rival.next();
  const table = await openTable(path);
  let [ours, turns, last] = [1, 0, 0];
  // It goes on until the two have often taken turns, however fast each is.
  while (turns < 25 && rival.child.exitCode === null) {
    const { version } = await writer(ours++).append();
    if (version > last + 1) turns++;
    last = version;
    await sleep(ours % 20);
  }
  writeFileSync(stop, '');
  const theirs = await rival.next();

  const labels = (rows) => rows.map(({ writer, n }) => `${writer} ${n}`).sort();
  const numbered = (writer, length) => Array.from({ length }, (_, n) => ({ writer, n }));
  const expected = labels([...numbered('lakesink', ours), ...numbered('deltalake', theirs.count)]);
  expect(labels(theirs.rows)).toEqual(expected);
  expect(labels(await table.scan().toArray())).toEqual(expected);
  expect(await table.verify()).toMatchObject({ version: expected.length - 1, problems: [] });
});

const NUM_ROWS = 400;

const OVERWRITER = `
import { from } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
for (let load = Number(process.argv[2]); ; load++) {
  const rows = Array.from({ length: ${NUM_ROWS} }, (_, n) => ({ load, n, p: n % 4 }));
  await from(rows, { schema: 'load int, n int, p int' })
    .writeTo(process.argv[1]).using('delta').partitionedBy('p').overwriteAll();
  console.log(load);
}`;

const READER = `
import json, os, sys, deltalake
path, stop = sys.argv[1:]
seen = set()
while not os.path.exists(stop):
    rows = deltalake.DeltaTable(path).to_pyarrow_table(engine="datafusion").to_pydict()
    if not seen: print(1, flush=True)
    seen.add((tuple(set(rows["load"])), len(rows["n"]), len(set(rows["n"]))))
print(json.dumps(list(seen)), flush=True)
`;

test('a reader in a loop sees only whole versions while overwrites are killed', async () => {
  const [path, stop] = [join(scratch(), 't'), join(scratch(), 'stop')];
  await from(
    Array.from({ length: NUM_ROWS }, (_, n) => ({ load: 0, n, p: n % 4 })),
    { schema: 'load int, n int, p int' },
  )
    .writeTo(path)
    .using('delta')
    .partitionedBy('p')
    .tableProperty('delta.checkpointInterval', 3)
    .create();
  const reader = start(PYTHON, '-c', READER, path, stop);
  await reader.next();
  const kills = 20;
  for (let kill = 1; kill <= kills; kill++) {
    const { child, next } = start(
      process.execPath,
      '--input-type=module',
      '-e',
      OVERWRITER,
      path,
      `${1000 * kill}`,
    );
    await next();
    // One overwrite is timed, so that the kills are spread over the next on a machine of any speed.
    const began = performance.now();
    await next();
    await sleep(((performance.now() - began) * kill) / kills);
    child.kill('SIGKILL');
    await once(child, 'exit');
  }
  writeFileSync(stop, '');
  const seen = await reader.next();
  expect(seen.length).toBeGreaterThan(3);
  for (const version of seen) expect(version).toEqual([[expect.any(Number)], NUM_ROWS, NUM_ROWS]);

  const table = await openTable(path);
  await table.recover();
  expect(await table.verify()).toMatchObject({ numRows: NUM_ROWS, problems: [] });
});
