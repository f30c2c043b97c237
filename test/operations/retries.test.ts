import { expect, test } from 'vitest';
import { conflict } from '../../src/commit-protocol/conflicts.js';
import { from, fromFiles, fromSource, openTable } from '../../src/index.js';
import { withRetries } from '../../src/operations/retries.js';
import { SimulatedDisk } from '../../src/testing/index.js';

const PATH = '/lake/t';
const writer = (fileSystem, rows) => rows.writeTo(PATH, { fileSystem }).partitionedBy('part');
const rowsOf = (...numbers) => numbers.map((n) => ({ n, part: 'a' }));
const read = async (disk) =>
  (await (await openTable(PATH, { fileSystem: disk.spawn() })).scan().toArray())
    .map(({ n }) => Number(n))
    .sort();
const isCommit = ({ to }) => to?.endsWith('.commit');

/** Runs a write to a table that holds 1 and 2, and lets a rival replace those with 3 and 4 just before its commit. */
async function beaten(write) {
  const disk = new SimulatedDisk();
  for (const n of [1, 2]) await writer(disk.spawn(), from(rowsOf(n))).append();
  const client = disk.spawn();
  const frozen = client.pauseAt(isCommit);
  const outcome = write(client, disk).catch((error) => error);
  await frozen;
  await writer(disk.spawn(), from(rowsOf(3))).overwriteAll();
  await writer(disk.spawn(), from(rowsOf(4))).append();
  client.resume();
  return { outcome: await outcome, rows: await read(disk) };
}

test.each([
  ['overwriteAll', [], [9]],
  ['overwritePartitions', [], [9]],
  ['overwrite', ['n > 3'], [3, 9]],
  ['replace', [], [9]],
  ['createOrReplace', [], [9]],
])('%s that lost runs again after its rival', async (mode, args, expected) => {
  const run = (retries) => beaten((client) => writer(client, from(rowsOf(9)))[mode](...args, { retries }));
  expect(await run(0)).toMatchObject({ outcome: { code: 'CONFLICT' }, rows: [3, 4] });
  expect(await run(1)).toMatchObject({ outcome: { version: 5 }, rows: expected });
});

test("a compaction that lost runs again on its rival's files", async () => {
  const compact = async (fileSystem) => (await openTable(PATH, { fileSystem })).compact({ retries: 1 });
  expect(await beaten(compact)).toMatchObject({
    outcome: { version: 5, added: { numFiles: 1 } },
    rows: [3, 4],
  });
});

test.each([
  ['an iterator', () => from(rowsOf(9).values())],
  [
    'a pipe of Parquet',
    (disk) => {
      const file = disk.listFiles(PATH).find((name) => name.endsWith('.parquet'));
      const pipe = async function* () {
        yield disk.readFile(`${PATH}/${file}`);
      };
      return fromFiles(pipe(), { format: 'parquet' });
    },
  ],
])('a write from %s says that it cannot be run again', async (_, rows) => {
  const { outcome, ...table } = await beaten((fileSystem, disk) =>
    rows(disk).writeTo(PATH, { fileSystem }).replace({ retries: 3 }),
  );
  expect([outcome.code, table.rows]).toEqual(['CONFLICT', [3, 4]]);
  expect(outcome.message).toMatch(/these rows can be read only once/);
});

test('a write whose outcome is unknown is not run again', async () => {
  const disk = new SimulatedDisk();
  await writer(disk.spawn(), from(rowsOf(1))).append();
  const client = disk.spawn().failAt(({ name, to }) => name === 'rename' && to.endsWith('.parquet'));
  await expect(writer(client, from(rowsOf(2))).append({ retries: 3 })).rejects.toMatchObject({
    code: 'COMMIT_UNFINISHED',
  });
  expect(await read(disk)).toEqual([1, 2]);
});

test("an upsert, and an upserting stream's epoch, run again after their rival", async () => {
  const source = { name: 'numbers', read: () => ({ rows: rowsOf(3, 9), offset: 1, last: true }) };
  for (const [retries, rows] of [
    [0, [3, 4]],
    [1, [3, 4, 9]],
  ]) {
    expect(
      (await beaten((client) => writer(client, from(rowsOf(3, 9))).upsert({ on: 'n' }, { retries }))).rows,
    ).toEqual(rows);
    const options = { id: 's', upsert: { on: 'n' }, retries };
    expect((await beaten((client) => writer(client, fromSource(source)).stream(options))).rows).toEqual(rows);
  }
});

test('an epoch that always loses is run no more often than retries says', async () => {
  const disk = new SimulatedDisk();
  await writer(disk.spawn(), from(rowsOf(1))).append();
  const source = { name: 'numbers', read: () => ({ rows: rowsOf(3), offset: 1, last: true }) };
  const client = disk.spawn();
  const frozen = client.pauseAt(isCommit);
  const outcome = writer(client, fromSource(source))
    .stream({ id: 's', upsert: { on: 'n' }, retries: 1 })
    .catch((error) => error);
  await frozen;
  await writer(disk.spawn(), from(rowsOf(3))).append();
  client.resume();
  await client.pauseAt(({ name, to }) => name === 'link' && /3\.commit$/.test(to));
  await writer(disk.spawn(), from(rowsOf(3))).append();
  client.resume();
  expect((await outcome).message).toMatch(/run it again\. It lost 2 times; a higher retries tries longer\.$/);
});

test("a second process on a stream's id is not run again", async () => {
  const disk = new SimulatedDisk();
  await writer(disk.spawn(), from(rowsOf(1))).append();
  function stream(fileSystem, n) {
    const source = { name: 'numbers', read: () => ({ rows: rowsOf(n), offset: n, last: true }) };
    return writer(fileSystem, fromSource(source)).stream({ id: 's', upsert: { on: 'n' }, retries: 1 });
  }
  const second = disk.spawn();
  const frozen = second.pauseAt(isCommit);
  const outcome = stream(second, 3).catch((error) => error);
  await frozen;
  await stream(disk.spawn(), 2);
  second.resume();
  expect((await outcome).message).toMatch(/Run one process for each id\.$/);
  expect(await read(disk)).toEqual([1, 2]);
});

test('the runs are counted, and a signal ends the wait for the next', async () => {
  let numRuns = 0;
  const lose = async () => {
    numRuns++;
    throw conflict({ path: PATH }, 'a reason');
  };
  await expect(withRetries({ retries: 2 }, lose)).rejects.toThrow(/It lost 3 times/);
  const stop = new AbortController();
  const waiting = withRetries({ retries: 1000, signal: stop.signal }, lose);
  setImmediate(() => stop.abort());
  await expect(waiting).rejects.toMatchObject({ code: 'ABORTED' });
  expect(numRuns).toBe(4);
});
