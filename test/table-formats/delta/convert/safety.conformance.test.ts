import { describe, expect, test } from 'vitest';
import { convertTable, from, fromFiles, openTable } from '../../../../src/index.js';
import { crashStates, SimulatedDisk } from '../../../../src/testing/index.js';

const PATH = '/lake/t';
const rows = (...ids) => from(ids.map((id) => ({ id, part: id % 2 ? 'odd' : 'even' })));
const writer = (fileSystem, ...ids) => rows(...ids).writeTo(PATH, { fileSystem });
const convert = (fileSystem) => convertTable(PATH, 'delta', { fileSystem });
const open = (fileSystem) => openTable(PATH, { fileSystem });
const follow = (fileSystem) =>
  fromFiles('/in', { fileSystem }).writeTo(PATH, { fileSystem }).stream({ id: 'in', once: true });

async function idsOn(fileSystem) {
  const found = await (await open(fileSystem)).scan().toArray();
  return found.map(({ id }) => Number(id)).sort((a, b) => a - b);
}
const formatOn = async (fileSystem) => (await (await open(fileSystem)).info()).tableFormat;
const isSwitch = ({ name, to }) => name === 'link' && to.endsWith('.commit');
const CHANGES = ['create', 'mkdir', 'link', 'rename', 'unlink', 'rmdir'];
const readOnly = (disk) =>
  disk.spawn().failAt(({ name }) => CHANGES.includes(name), { code: 'EROFS', mode: 'for-good' });

/** Rows 1, 2 and 3, with a retired file, an id and a stream. */
async function hiveTable(seed = 1) {
  const disk = new SimulatedDisk({ seed });
  await writer(disk.spawn(), 0, 1).partitionedBy('part').create();
  await writer(disk.spawn(), 2).overwritePartitions({ id: 'two' });
  disk.writeFile('/in/a.jsonl', '{"id":3,"part":"odd"}\n');
  await follow(disk.spawn());
  return disk.sync();
}

/** The same rows with no log, and nothing synced. */
async function plainDirectory() {
  const [source, disk] = [await hiveTable(), new SimulatedDisk()];
  for (const name of source.listFiles(PATH).filter((name) => name.endsWith('.parquet')))
    disk.writeFile(`${PATH}/${name}`, source.readFile(`${PATH}/${name}`));
  return disk;
}

async function expectConverted(disk, ids, description?) {
  expect(await idsOn(disk.spawn()), description).toEqual(ids);
  expect(await formatOn(disk.spawn()), description).toBe('delta');
  const leftovers = disk.listFiles(`${PATH}/_lakesink`).filter((name) => /retired$|^converting/.test(name));
  expect(leftovers, description).toEqual([]);
  expect((await (await open(disk.spawn())).verify()).problems, description).toEqual([]);
  // An old release is kept out only by this record.
  const last = disk.listFiles(`${PATH}/_lakesink/log`).at(-1);
  expect(disk.readFile(`${PATH}/_lakesink/log/${last}`).toString(), description).toMatch(
    /^lakesink converted 2 /,
  );
}

describe('a crash', () => {
  test('leaves a whole table, which takes writes and keeps its id and its stream', async () => {
    const formats = new Set();
    for await (const { disk, finished, description } of crashStates(await hiveTable(), convert)) {
      expect(await idsOn(readOnly(disk)), description).toEqual([1, 2, 3]);
      await writer(disk.spawn(), 4).append();
      const format = await formatOn(disk.spawn());
      formats.add(format);
      expect(await convert(disk.spawn()), description).toMatchObject({
        alreadyDone: finished || format === 'delta',
      });
      const repeat = await writer(disk.spawn(), 2).overwritePartitions({ id: 'two' });
      expect(repeat.alreadyDone, description).toBe(true);
      await follow(disk.spawn());
      await expectConverted(disk, [1, 2, 3, 4], description);
    }
    expect([...formats]).toEqual(['hive', 'delta']);
  });

  test('at any step, with any unsynced changes lost, leaves one live log and no retired file for good', async () => {
    for await (const state of crashStates(await hiveTable(), convert)) {
      if (!state.description.startsWith('kill')) continue;
      for (let cuts = 0; cuts < 8; cuts++) {
        const disk = state.disk.fork().powerCut();
        const format = await formatOn(disk.spawn());
        if (state.finished || format === 'delta') await expectConverted(disk, [1, 2, 3], state.description);
        else {
          expect(disk.listFiles(`${PATH}/_delta_log`), state.description).toEqual([]);
          await writer(disk.spawn(), 4).append();
        }
      }
    }
  });

  test('of whoever finishes a killed conversion is as harmless', async () => {
    const begun = await hiveTable();
    const killed = begun
      .spawn()
      .killAt(({ name, path }) => name === 'syncDirectory' && path.endsWith('/log'));
    await expect(convert(killed)).rejects.toMatchObject({ code: 'COMMIT_UNFINISHED' });
    for await (const { disk, finished, description } of crashStates(begun, open)) {
      if (finished) expect(await formatOn(readOnly(disk)), description).toBe('delta');
      await convert(disk.spawn());
      await expectConverted(disk, [1, 2, 3], description);
    }
  });

  test('leaves a plain directory fit to be converted again', async () => {
    for await (const { disk, description } of crashStates((await plainDirectory()).sync(), convert)) {
      await convert(disk.spawn());
      await expectConverted(disk, [1, 2, 3], description);
    }
  });

  test('after the conversion loses no file that another tool had left unsynced', async () => {
    const disk = await plainDirectory();
    await convert(disk.spawn());
    for (let cuts = 0; cuts < 8; cuts++) await expectConverted(disk.fork().powerCut(), [1, 2, 3]);
  });
});

test.each(['once', 'after-effect'])(
  'an operation that fails (%s) is reported truly, and harms nothing',
  async (mode) => {
    const start = await hiveTable();
    const counter = start.fork().spawn();
    await convert(counter);
    for (let index = 0; index < counter.numOperations; index++) {
      const disk = start.fork();
      const code = await convert(disk.spawn().failAt(index, { mode })).then(
        () => 'done',
        (error) => error.code,
      );
      const expected = { hive: ['IO_ERROR'], delta: ['done', 'COMMIT_UNFINISHED'] };
      expect(expected[await formatOn(disk.spawn())], `operation ${index}`).toContain(code);
      await convert(disk.spawn());
      await expectConverted(disk, [1, 2, 3], `operation ${index}`);
    }
  },
);

describe('a rival', () => {
  test('loses no acknowledged row, however the processes interleave', async () => {
    const outcomes = new Set();
    for (let seed = 1; seed <= 25; seed++) {
      const disk = await hiveTable(seed);
      const landed = [1, 2, 3];
      async function appendAll(fileSystem, ids) {
        for (const id of ids) {
          const outcome = await writer(fileSystem, id)
            .append()
            .then(
              () => landed.push(id) && 'landed',
              (error) => error.code,
            );
          outcomes.add(outcome);
        }
      }
      const [first, second, seen] = await Promise.all([
        convert(disk.spawn()),
        convert(disk.spawn()),
        idsOn(disk.spawn()),
        appendAll(disk.spawn(), [10, 11, 12]),
        appendAll(disk.spawn({ machine: 1 }), [20, 21, 22]),
      ]);
      expect([first.alreadyDone, second.alreadyDone].sort(), `seed ${seed}`).toEqual([false, true]);
      expect(seen.slice(0, 3)).toEqual([1, 2, 3]);
      await expectConverted(
        disk,
        landed.sort((a, b) => a - b),
        `seed ${seed}`,
      );
    }
    expect([...outcomes].sort()).toEqual(['CONFLICT', 'landed']);
  });

  /** Starts a conversion, and stops it just before its switch. */
  async function aboutToSwitch(disk) {
    const converter = disk.spawn();
    const paused = converter.pauseAt(isSwitch);
    const converting = convert(converter);
    await paused;
    return () => {
      converter.resume();
      return converting;
    };
  }

  test('that takes the version first has its rows, its id and its new column converted', async () => {
    const disk = await hiveTable();
    const resume = await aboutToSwitch(disk);
    const late = (fileSystem) =>
      from([{ id: 5, part: 'odd', note: 'late' }])
        .writeTo(PATH, { fileSystem })
        .option('mergeSchema', true)
        .append({ id: 'late' });
    await late(disk.spawn());
    expect(await resume()).toMatchObject({ kept: { numRows: 4 } });
    expect(await late(disk.spawn())).toMatchObject({ alreadyDone: true });
    await expectConverted(disk, [1, 2, 3, 5]);
    expect(await (await open(disk.spawn())).scan({ where: 'id = 5' }).toArray()).toMatchObject([
      { note: 'late' },
    ]);
  });

  test('that adds what Delta cannot hold stops the conversion', async () => {
    const disk = await hiveTable();
    const resume = await aboutToSwitch(disk);
    await from([{ id: 5, part: '' }])
      .writeTo(PATH, { fileSystem: disk.spawn() })
      .append();
    await expect(resume()).rejects.toThrow(/empty part/);
    await writer(disk.spawn(), 6).append();
    expect([await formatOn(disk.spawn()), await idsOn(disk.spawn())]).toEqual(['hive', [1, 2, 3, 5, 6]]);
  });

  test('that died before promoting its files has them put in place', async () => {
    const disk = await hiveTable();
    const killed = disk.spawn().killAt(({ name, path }) => name === 'rename' && path.endsWith('.staged'));
    await expect(writer(killed, 4).append()).rejects.toMatchObject({ code: 'COMMIT_UNFINISHED' });
    await convert(disk.spawn());
    await expectConverted(disk, [1, 2, 3, 4]);
  });

  test('that is about to commit is told why it lost, and leaves nothing', async () => {
    const disk = await hiveTable();
    const rival = disk.spawn();
    const paused = rival.pauseAt(isSwitch);
    const writing = writer(rival, 4).append();
    await paused;
    await convert(disk.spawn());
    rival.resume();
    await expect(writing).rejects.toMatchObject({
      code: 'CONFLICT',
      message: expect.stringContaining('converted the table to Delta Lake'),
    });
    expect(disk.listFiles(`${PATH}/_temporary`)).toEqual([]);
    await expectConverted(disk, [1, 2, 3]);
  });

  test('that drops the table and makes another is not touched by a slow converter', async () => {
    const start = await hiveTable();
    const counter = start.fork().spawn();
    await convert(counter);
    for (let index = 0; index < counter.numOperations; index += 2) {
      const disk = start.fork();
      const converter = disk.spawn();
      const paused = converter.pauseAt(index);
      const converting = convert(converter).catch((error) => error);
      await Promise.race([paused, converting]);
      await (await open(disk.spawn())).drop();
      await writer(disk.spawn(), 7).create();
      converter.resume();
      await converting;
      await writer(disk.spawn(), 8).append();
      expect(await idsOn(disk.spawn()), `operation ${index}`).toEqual([7, 8]);
    }
  });
});

test('a stream that is between epochs goes on in the Delta table', async () => {
  const disk = await hiveTable();
  const fileSystem = disk.spawn();
  const stop = new AbortController();
  disk.writeFile('/in/b.jsonl', '{"id":4,"part":"even"}\n');
  async function onEpoch({ epochId }) {
    if (epochId > 1) return stop.abort();
    await convert(disk.spawn());
    disk.writeFile('/in/c.jsonl', '{"id":5,"part":"odd"}\n');
  }
  await fromFiles('/in', { fileSystem })
    .writeTo(PATH, { fileSystem })
    .stream({ id: 'in', every: 1, onEpoch, signal: stop.signal });
  await follow(disk.spawn());
  await expectConverted(disk, [1, 2, 3, 4, 5]);
});

test("a followed directory resumes from offsets that each list only their own epoch's files", async () => {
  const disk = await hiveTable();
  const arrive = (id) => disk.writeFile(`/in/${id}.jsonl`, `{"id":${id},"part":"x"}\n`);
  const ids = Array.from({ length: 16 }, (_, index) => 10 + index);
  for (const id of ids.slice(0, 12)) arrive(id);
  await follow(disk.spawn());
  for (const id of ids.slice(12)) {
    if (id === ids.at(-2)) {
      const [{ epoch }] = await (await open(disk.spawn())).history({ limit: 1 });
      expect(epoch.offset.position.steps).toBe(2);
      await convert(disk.spawn());
    }
    arrive(id);
    expect(await follow(disk.spawn())).toMatchObject({ numOutputRows: 1 });
  }
  await expectConverted(disk, [1, 2, 3, ...ids]);
});
