import assert from 'node:assert/strict';
import { from, fromFiles, fromSource, openCatalog, openTable, recoverTable, verifyTable } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import {
  checkLeftovers,
  crashesAt,
  finishLastCommit,
  instantsOf,
  outlastLeases,
  unlessNoTable,
} from './crashes.js';

// The library's operations, run as a user runs them. A row is written as its partition and its number, such as `a1`.

const SCHEMA = { schema: 'n int, key string' };
const BEFORE = 'a1 a2 b3 b4';
const rowsOf = (text) =>
  from(
    text.split(' ').map(([key, n]) => ({ n: Number(n), key })),
    SCHEMA,
  );
const pathsOf = ({ storage }) => [`${storage.root}/t`, `${storage.root}/old/u`];

/** The library, as one process uses it on the subject's table. */
function lakeOf(subject, client) {
  const [path] = pathsOf(subject);
  const options = subject.storage.optionsFor(client);
  const writeTo = (text) => rowsOf(text).writeTo(path, options);
  const sourceOf = (text) => ({
    name: 'rows',
    read: (after) => (after ? undefined : { rows: rowsOf(text), offset: 1, last: true }),
  });
  return {
    writeTo,
    writeRows: (rows) => rows.writeTo(path, options),
    write: (text) => writeTo(text).using(subject.using).partitionedBy('key'),
    open: () => openTable(path, options),
    catalog: () => openCatalog(subject.storage.root, options),
    epoch: (text, outputMode) =>
      fromSource(sourceOf(text), SCHEMA).writeTo(path, options).stream({ id: 's', once: true, outputMode }),
  };
}

/**
 * Each operation, and the rows that it leaves in each of the two paths. It starts from a table with the rows of
 * `BEFORE`, or from nothing if it is `fresh`, or from those rows as the files that `foreign` puts at a path.
 */
export const operationsOf = (subject) => ({
  create: { fresh: true, run: (lake) => lake.write('a1 b2').create(), after: ['a1 b2'] },
  append: { run: (lake) => lake.write('b5 c6').append({ id: 'x' }), after: ['a1 a2 b3 b4 b5 c6'] },
  overwriteAll: { run: (lake) => lake.write('c5').overwriteAll(), after: ['c5'] },
  overwritePartitions: { run: (lake) => lake.write('b5 c6').overwritePartitions(), after: ['a1 a2 b5 c6'] },
  overwrite: { run: (lake) => lake.write('a5').overwrite("key = 'a'"), after: ['a5 b3 b4'] },
  'overwrite by a data condition': {
    run: (lake) => lake.write('c5').overwrite('n >= 4'),
    after: ['a1 a2 b3 c5'],
  },
  merge: {
    run: async (lake) =>
      (await lake.open()).merge(rowsOf('c3 a5'), {
        on: 'n',
        whenNotMatchedBySource: { action: 'delete', where: 'n = 1' },
      }),
    after: ['a2 a5 b4 c3'],
  },
  update: {
    run: async (lake) => (await lake.open()).update({ set: { key: 'c' }, where: 'n = 3' }),
    after: ['a1 a2 b4 c3'],
  },
  delete: { run: async (lake) => (await lake.open()).delete('n in (1, 4)'), after: ['a2 b3'] },
  epoch: { run: (lake) => lake.epoch('b5 c6', 'append'), after: ['a1 a2 b3 b4 b5 c6'] },
  'complete epoch': { run: (lake) => lake.epoch('c5', 'complete'), after: ['c5'] },
  replace: { run: (lake) => lake.writeTo('c5').replace(), after: ['c5'] },
  compact: { run: async (lake) => (await lake.open()).compact(), after: [BEFORE] },
  restore: { run: async (lake) => (await lake.open()).restore(subject.firstVersion), after: ['a0'] },
  vacuum: { run: async (lake) => (await lake.open()).vacuum({ keep: 0 }), after: [BEFORE] },
  drop: { run: async (lake) => (await lake.catalog()).dropTable('t'), after: [] },
  rename: {
    run: async (lake) => (await lake.catalog()).renameTable('t', 'old.u'),
    after: [undefined, BEFORE],
  },
  ...subject.operations,
});

/** The storage that an operation starts from, and the files that the table has then. */
async function prepare(subject, { fresh, foreign }, seed) {
  const storage = subject.storage.create(seed);
  const [path] = pathsOf(subject);
  if (foreign) foreign(storage, path, BEFORE.split(' '));
  else if (!fresh) {
    await lakeOf(subject, storage.spawn()).write('a0').create();
    await lakeOf(subject, storage.spawn()).write('a1 b3 b4').overwriteAll();
    await lakeOf(subject, storage.spawn()).write('a2').append();
  }
  return { base: storage.fork(), oldFiles: storage.listFiles(path) };
}

/** Crashes the operation after each change that it makes. Gives the number of instants. */
export async function crashEverywhere(subject, operation, seed) {
  const { base, oldFiles } = await prepare(subject, operation, seed);
  const instants = await instantsOf(subject, base, () => operation.run(lakeOf(subject, base.spawn())));
  for (const instant of instants) {
    const allowed = instant.finished ? ['after'] : ['before', 'after'];
    for (const { storage, description } of crashesAt(instant))
      await check(subject, storage, { operation, oldFiles, allowed, description });
  }
  return instants.length;
}

/** Fails each of the operation's calls to the storage in turn, or every `step`th. Gives the number of runs. */
export async function failEverywhere(subject, operation, seed, fault, step = 1) {
  const { base, oldFiles } = await prepare(subject, operation, seed);
  for (let count = 0; ; count++) {
    const storage = base.fork();
    const index = (seed % step) + count * step;
    const client = storage.spawn().failAt(index, fault);
    const error = await operation.run(lakeOf(subject, client)).then(
      () => undefined,
      (error) => error,
    );
    const description = `${JSON.stringify(fault)} at ${index}: ${error?.stack}`;
    if (error) assert.match(error.code, /^(IO_ERROR|COMMIT_UNFINISHED)$/, description);
    const allowed = !error ? ['after'] : error.code === 'IO_ERROR' ? ['before'] : ['before', 'after'];
    client.kill();
    storage.powerCut?.();
    await check(subject, storage, { operation, oldFiles, allowed, description });
    if (client.numOperations <= index) return count;
  }
}

export async function checkRefusal(subject, operation) {
  const { base } = await prepare(subject, operation, 1);
  const files = base.listFiles(subject.storage.root);
  await assert.rejects(operation.run(lakeOf(subject, base.spawn())), { code: 'UNSUPPORTED' });
  assert.deepEqual(base.listFiles(subject.storage.root), files);
}

async function check(subject, storage, { description, ...expected }) {
  await checkWholeOrAbsent(subject, storage, expected).catch((error) => {
    throw new Error(`${description}: ${error.message}`, { cause: error });
  });
}

async function checkWholeOrAbsent(subject, storage, { operation, oldFiles, allowed }) {
  const states = { before: operation.fresh ? [] : [BEFORE], after: operation.after };
  const client = storage.spawn();
  const options = subject.storage.optionsFor(client);
  const paths = pathsOf(subject);
  const seen = [];
  let unadopted = false;
  async function look() {
    for (const [index, path] of paths.entries()) seen[index] = await scan(path, options).catch(unlessNoTable);
    // Until they are adopted, the subject's own checks are what shows that another tool's files are as they were.
    unadopted = operation.foreign && seen[0] === undefined;
    if (unadopted) seen[0] = BEFORE;
    const outcome = allowed.find((name) => paths.every((_, index) => seen[index] === states[name][index]));
    return outcome ?? assert.fail(`lakesink reads ${JSON.stringify(seen)}`);
  }
  const crashed = subject.showsCommitsLate ? storage.fork() : storage;
  if ((await look()) === 'before' && subject.showsCommitsLate) {
    await finishLastCommit(subject.openLog(paths[0], client));
    await look();
  }

  if (!subject.storage.seesDeaths) outlastLeases(storage);
  for (const [index, path] of paths.entries()) {
    const stateOf = (at) => ({
      storage: at,
      path,
      rowsIn: (file) => rowsIn(file, at.readFile(`${path}/${file}`)),
    });
    const rows = seen[index]?.split(' ') ?? [];
    await subject.checkCrashed?.({
      ...stateOf(crashed),
      rows: [...(states.before[subject.storage.renamesByCopying ? 0 : index]?.split(' ') ?? []), ...rows],
    });
    const hasLog = seen[index] !== undefined && !unadopted;
    await recoverTable(path, options).catch((error) =>
      hasLog ? Promise.reject(error) : unlessNoTable(error),
    );
    await subject.checkRecovered?.({ ...stateOf(storage), rows, hasLog });
    const files = storage.listFiles(path).filter((file) => !(unadopted && oldFiles.includes(file)));
    checkLeftovers(subject, files, hasLog && (await subject.openLog(path, client).snapshot()), oldFiles);
    if (hasLog) assert.deepEqual((await verifyTable(path, options)).problems, []);
  }
  if (operation.after.length > 0) return;
  await operation.run(lakeOf(subject, client));
  assert.deepEqual(storage.listFiles(subject.storage.root), [], 'a second drop leaves files');
}

async function scan(path, options) {
  const rows = await (await openTable(path, options)).scan().toArray();
  return rows
    .map(({ key, n }) => key + n)
    .sort()
    .join(' ');
}

/** The rows of one data file, read without the table's log. */
async function rowsIn(file, bytes) {
  const records = /\.jsonl?$/.test(file)
    ? bytes
        .toString()
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line))
    : await readAlone(file.split('/').at(-1), bytes);
  return records.map(({ n, key = /key=(\w)/.exec(file)[1] }) => key + n);
}

function readAlone(name, bytes) {
  const disk = new SimulatedDisk();
  disk.writeFile(`/${name}`, bytes);
  return fromFiles(`/${name}`, { fileSystem: disk.spawn() }).toArray();
}
