import { from, openTable } from 'lakesink';
import { SimulatedDisk } from 'lakesink/testing';
import { expect, test } from 'vitest';

// Each operation is frozen at its commit while each other one runs. If it then lands, the table must be as if
// it had run second. A row is written as its partition, its key and its value, such as `a1x`.

const PATH = '/lake/t';
const parse = (text) => text.split(' ').map(([part, key, value]) => ({ key: Number(key), value, part }));
const write = (fileSystem, text) =>
  from(parse(text), { schema: 'key int, value string, part string' })
    .writeTo(PATH, { fileSystem })
    .using('json')
    .partitionedBy('part');
const onTable = (change) => async (fileSystem) => change(await openTable(PATH, { fileSystem }));
const replacing = (goes, text) => (rows) => [...rows.filter((row) => !goes(row)), ...parse(text)];
const merging = (text) => (rows) => {
  const source = parse(text);
  const updated = rows.map((row) => source.find(({ key }) => key === row.key) ?? row);
  return [...updated, ...source.filter(({ key }) => !rows.some((row) => row.key === key))];
};

const FIRST = 'a1x b4x b5x';
const START = parse(`${FIRST} a2x`);

/** How each is run, and what it does to a list of rows. */
const OPERATIONS = {
  append: [(fs) => write(fs, 'a7y').append(), replacing(() => false, 'a7y')],
  'append elsewhere': [(fs) => write(fs, 'c9y').append(), replacing(() => false, 'c9y')],
  overwriteAll: [(fs) => write(fs, 'b2w').overwriteAll(), () => parse('b2w')],
  overwritePartitions: [
    (fs) => write(fs, 'a3p').overwritePartitions(),
    replacing(({ part }) => part === 'a', 'a3p'),
  ],
  'overwrite of b': [
    (fs) => write(fs, 'b6o').overwrite("part = 'b'"),
    replacing(({ part }) => part === 'b', 'b6o'),
  ],
  'overwrite of keys': [
    (fs) => write(fs, 'b8k').overwrite('key >= 5'),
    replacing(({ key }) => key >= 5, 'b8k'),
  ],
  merge: [onTable((table) => table.merge(parse('b2m a7m'), { on: 'key' })), merging('b2m a7m')],
  update: [
    onTable((table) => table.update({ set: { key: 7 }, where: 'key = 1' })),
    (rows) => rows.map((row) => (row.key === 1 ? { ...row, key: 7 } : row)),
  ],
  delete: [
    onTable((table) => table.delete('key in (4, 7)')),
    (rows) => rows.filter(({ key }) => key !== 4 && key !== 7),
  ],
  compact: [onTable((table) => table.compact()), (rows) => rows],
  restore: [onTable((table) => table.restore(1)), () => parse(FIRST)],
};

/** For each operation, the rivals that it must outlive. */
const OUTLIVES = {
  append: Object.keys(OPERATIONS),
  overwriteAll: ['compact'],
  overwritePartitions: ['append elsewhere', 'overwrite of b', 'overwrite of keys', 'delete', 'compact'],
  'overwrite of keys': ['overwritePartitions', 'compact'],
  merge: ['append elsewhere'],
  update: ['append', 'overwrite of b', 'delete'],
  delete: ['append elsewhere', 'overwritePartitions', 'compact'],
  compact: ['append', 'overwrite of b', 'delete'],
};

const spelled = (rows) => rows.map(({ part, key, value }) => part + key + value).sort();

test.each(Object.keys(OPERATIONS))(
  '%s loses to a rival, or lands as if it had run after it',
  async (name) => {
    const [run, model] = OPERATIONS[name];
    const base = new SimulatedDisk();
    await write(base.spawn(), FIRST).create();
    await write(base.spawn(), 'a2x').append();
    for (const [rivalName, [runRival, rivalModel]] of Object.entries(OPERATIONS)) {
      const disk = base.fork();
      const slow = disk.spawn();
      const frozen = slow.pauseAt(({ to }) => to?.endsWith('.commit'));
      const outcome = run(slow).then(
        () => 'landed',
        ({ code }) => code,
      );
      await frozen;
      await runRival(disk.spawn());
      slow.resume();
      const allowed = OUTLIVES[name]?.includes(rivalName) ? ['landed'] : ['landed', 'CONFLICT'];
      expect(allowed, rivalName).toContain(await outcome);
      const expected = (await outcome) === 'landed' ? model(rivalModel(START)) : rivalModel(START);
      const table = await openTable(PATH, { fileSystem: disk.spawn() });
      expect(spelled(await table.scan().toArray()), rivalName).toEqual(spelled(expected));
      expect((await table.verify()).problems, rivalName).toEqual([]);
    }
  },
);
