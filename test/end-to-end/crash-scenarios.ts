import assert from 'node:assert/strict';
import { from, openCatalog, openTable, recoverTable, verifyTable } from 'lakesink';
import { crashStates, SimulatedDisk } from 'lakesink/testing';

// A row is written as its partition and its number, such as `a1`. Tables are JSON, so JSON.parse is the plain reader.

const PATHS = ['/lake/t', '/lake/old/u'];
const rowsOf = (text) =>
  from(
    text.split(' ').map(([key, n]) => ({ n: Number(n), key })),
    { schema: 'n int, key string' },
  );
const write = (fileSystem, text) =>
  rowsOf(text).writeTo(PATHS[0], { fileSystem }).using('json').partitionedBy('key');
const open = (fileSystem) => openTable(PATHS[0], { fileSystem });
const catalog = (fileSystem) => openCatalog('/lake', { fileSystem });

const BEFORE = 'a1 a2 b3 b4';

/** Each operation, and the rows that it leaves in each of the paths. */
export const SCENARIOS = {
  create: { fresh: true, run: (fs) => write(fs, 'a1 b2').create(), after: ['a1 b2'] },
  append: { run: (fs) => write(fs, 'b5 c6').append({ id: 'x' }), after: ['a1 a2 b3 b4 b5 c6'] },
  overwriteAll: { run: (fs) => write(fs, 'c5').overwriteAll(), after: ['c5'] },
  overwritePartitions: { run: (fs) => write(fs, 'b5 c6').overwritePartitions(), after: ['a1 a2 b5 c6'] },
  overwrite: { run: (fs) => write(fs, 'a5').overwrite("key = 'a'"), after: ['a5 b3 b4'] },
  replace: { run: (fs) => rowsOf('c5').writeTo(PATHS[0], { fileSystem: fs }).replace(), after: ['c5'] },
  compact: { run: async (fs) => (await open(fs)).compact(), after: [BEFORE] },
  restore: { run: async (fs) => (await open(fs)).restore(1), after: ['a0'] },
  vacuum: { run: async (fs) => (await open(fs)).vacuum({ keep: 0 }), after: [BEFORE] },
  drop: { run: async (fs) => (await catalog(fs)).dropTable('t'), after: [] },
  rename: { run: async (fs) => (await catalog(fs)).renameTable('t', 'old.u'), after: [undefined, BEFORE] },
};

async function prepared({ fresh }, seed) {
  const disk = new SimulatedDisk({ seed });
  if (fresh) return disk;
  await write(disk.spawn(), 'a0').create();
  await write(disk.spawn(), 'a1 b3 b4').overwriteAll();
  await write(disk.spawn(), 'a2').append();
  return disk.fork();
}

/** Kills the operation, and cuts the power, after each change that it makes. Gives the number of states checked. */
export async function crashEverywhere(scenario, seed) {
  let count = 0;
  for await (const { disk, finished, description } of crashStates(
    await prepared(scenario, seed),
    scenario.run,
  )) {
    await check(disk, scenario, finished ? ['after'] : ['before', 'after'], description);
    count++;
  }
  return count;
}

/** Fails each of the operation's calls to the disk in turn, or every `step`th. Gives the number of runs. */
export async function failEverywhere(scenario, seed, fault, step = 1) {
  const base = await prepared(scenario, seed);
  for (let count = 0; ; count++) {
    const disk = base.fork();
    const index = (seed % step) + count * step;
    const fileSystem = disk.spawn().failAt(index, fault);
    const error = await scenario.run(fileSystem).then(
      () => undefined,
      (error) => error,
    );
    const description = `${fault.mode} at ${index}: ${error?.stack}`;
    if (error) assert.match(error.code, /^(IO_ERROR|COMMIT_UNFINISHED)$/, description);
    const allowed = !error ? ['after'] : error.code === 'IO_ERROR' ? ['before'] : ['before', 'after'];
    await check(disk.powerCut(), scenario, allowed, description);
    if (fileSystem.numOperations <= index) return count;
  }
}

async function check(disk, scenario, allowed, description) {
  const states = { before: scenario.fresh ? [] : [BEFORE], after: scenario.after };
  const fileSystem = disk.spawn();
  const seen = [];
  for (const path of PATHS) seen.push(await scan(path, fileSystem));
  const state = allowed.find((name) => PATHS.every((_, index) => seen[index] === states[name][index]));
  assert.ok(state, `lakesink reads ${JSON.stringify(seen)} after a ${description}`);

  for (const [index, path] of PATHS.entries()) {
    const committed = `${states.before[index]} ${states[state][index]}`.split(' ');
    for (const row of plainRows(disk, path))
      assert.ok(committed.includes(row), `a plain reader sees ${row} after a ${description}`);
    if (!(await fileSystem.stat(path))) continue;
    await recoverTable(path, { fileSystem });
    assert.equal(plainRows(disk, path).join(' '), seen[index] ?? '', description);
    assert.deepEqual(disk.listFiles(`${path}/_temporary`), [], description);
    if (seen[index]) assert.deepEqual((await verifyTable(path, { fileSystem })).problems, [], description);
  }
  if (scenario.after.length > 0) return;
  await scenario.run(fileSystem);
  assert.deepEqual(disk.listFiles('/lake'), [], `a second drop leaves files after a ${description}`);
}

async function scan(path, fileSystem) {
  try {
    const rows = await (await openTable(path, { fileSystem })).scan().toArray();
    return rows
      .map(({ key, n }) => key + n)
      .sort()
      .join(' ');
  } catch (error) {
    if (error.code !== 'TABLE_NOT_FOUND') throw error;
  }
}

function plainRows(disk, table) {
  const rows = disk
    .listFiles(table)
    .filter((path) => /\.jsonl?$/.test(path))
    .flatMap((path) => {
      const lines = disk.readFile(`${table}/${path}`).toString().split('\n').filter(Boolean);
      return lines.map((line) => JSON.parse(line)).map(({ n, key = /key=(\w)/.exec(path)[1] }) => key + n);
    });
  return rows.sort();
}
