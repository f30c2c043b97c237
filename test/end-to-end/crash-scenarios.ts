import assert from 'node:assert/strict';
import { from, fromSource, openCatalog, openTable, recoverTable, verifyTable } from 'lakesink';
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
const epoch = (fileSystem, text, outputMode) =>
  fromSource(
    { name: 'rows', read: (after) => (after ? undefined : { rows: rowsOf(text), offset: 1, last: true }) },
    { schema: 'n int, key string' },
  )
    .writeTo(PATHS[0], { fileSystem })
    .stream({ id: 's', once: true, outputMode });
const catalog = (fileSystem) => openCatalog('/lake', { fileSystem });

const BEFORE = 'a1 a2 b3 b4';

/** Each operation, and the rows that it leaves in each of the paths. */
export const SCENARIOS = {
  create: { fresh: true, run: (fs) => write(fs, 'a1 b2').create(), after: ['a1 b2'] },
  adoption: {
    foreign: true,
    run: (fs) => write(fs, 'b5').option('adopt', true).overwritePartitions(),
    after: ['a1 a2 b5'],
  },
  append: { run: (fs) => write(fs, 'b5 c6').append({ id: 'x' }), after: ['a1 a2 b3 b4 b5 c6'] },
  overwriteAll: { run: (fs) => write(fs, 'c5').overwriteAll(), after: ['c5'] },
  overwritePartitions: { run: (fs) => write(fs, 'b5 c6').overwritePartitions(), after: ['a1 a2 b5 c6'] },
  overwrite: { run: (fs) => write(fs, 'a5').overwrite("key = 'a'"), after: ['a5 b3 b4'] },
  'overwrite by a data condition': {
    run: (fs) => write(fs, 'c5').overwrite('n >= 4'),
    after: ['a1 a2 b3 c5'],
  },
  merge: {
    run: async (fs) =>
      (await open(fs)).merge(rowsOf('c3 a5'), {
        on: 'n',
        whenNotMatchedBySource: { action: 'delete', where: 'n = 1' },
      }),
    after: ['a2 a5 b4 c3'],
  },
  update: {
    run: async (fs) => (await open(fs)).update({ set: { key: 'c' }, where: 'n = 3' }),
    after: ['a1 a2 b4 c3'],
  },
  delete: { run: async (fs) => (await open(fs)).delete('n in (1, 4)'), after: ['a2 b3'] },
  epoch: { run: (fs) => epoch(fs, 'b5 c6', 'append'), after: ['a1 a2 b3 b4 b5 c6'] },
  'complete epoch': { run: (fs) => epoch(fs, 'c5', 'complete'), after: ['c5'] },
  replace: { run: (fs) => rowsOf('c5').writeTo(PATHS[0], { fileSystem: fs }).replace(), after: ['c5'] },
  compact: { run: async (fs) => (await open(fs)).compact(), after: [BEFORE] },
  restore: { run: async (fs) => (await open(fs)).restore(1), after: ['a0'] },
  vacuum: { run: async (fs) => (await open(fs)).vacuum({ keep: 0 }), after: [BEFORE] },
  drop: { run: async (fs) => (await catalog(fs)).dropTable('t'), after: [] },
  rename: { run: async (fs) => (await catalog(fs)).renameTable('t', 'old.u'), after: [undefined, BEFORE] },
};

async function prepared({ fresh, foreign }, seed) {
  const disk = new SimulatedDisk({ seed });
  if (fresh) return disk;
  if (foreign) return withForeignFiles(disk);
  await write(disk.spawn(), 'a0').create();
  await write(disk.spawn(), 'a1 b3 b4').overwriteAll();
  await write(disk.spawn(), 'a2').append();
  return disk.fork();
}

async function withForeignFiles(disk) {
  const fileSystem = disk.spawn();
  for (const [key, text] of [
    ['a', '{"n":1}\n{"n":2}\n'],
    ['b', '{"n":3}\n{"n":4}\n'],
  ]) {
    disk.writeFile(`${PATHS[0]}/key=${key}/data.json`, text);
    await fileSystem.syncFile(`${PATHS[0]}/key=${key}/data.json`);
    await fileSystem.syncDirectory(`${PATHS[0]}/key=${key}`);
  }
  for (const directory of [PATHS[0], '/lake', '/']) await fileSystem.syncDirectory(directory);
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
  const unadopted = scenario.foreign && seen[0] === undefined;
  if (unadopted) seen[0] = plainRows(disk, PATHS[0]).join(' ');
  const state = allowed.find((name) => PATHS.every((_, index) => seen[index] === states[name][index]));
  assert.ok(state, `lakesink reads ${JSON.stringify(seen)} after a ${description}`);

  for (const [index, path] of PATHS.entries()) {
    const committed = `${states.before[index]} ${states[state][index]}`.split(' ');
    for (const row of plainRows(disk, path))
      assert.ok(committed.includes(row), `a plain reader sees ${row} after a ${description}`);
    if (!(await fileSystem.stat(path))) continue;
    if (unadopted && !(await fileSystem.stat(`${path}/_temporary`))) continue;
    await recoverTable(path, { fileSystem });
    assert.equal(plainRows(disk, path).join(' '), seen[index] ?? '', description);
    assert.deepEqual(disk.listFiles(`${path}/_temporary`), [], description);
    if (seen[index] && !unadopted)
      assert.deepEqual((await verifyTable(path, { fileSystem })).problems, [], description);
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
