import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { from, openTable, recoverTable, verifyTable } from '../../../src/index.js';
import { checkLeftovers, crashesAt, instantsOf, outlastLeases } from './crashes.js';

// Writers beside each other, against a model that runs them one after another. A row is written as its key and its
// value, such as `3x`. Each appended file spans all keys, so its statistics never rule it out.

const parse = (text) =>
  (text.match(/\d+\w/g) ?? []).map((row) => ({ key: Number.parseInt(row, 10), value: row.at(-1) }));
const spelled = (rows) => rows.map(({ key, value }) => key + value).sort();
const rowsOf = (text) => from(parse(text), { schema: 'key int, value string' });
const has = (rows, { key }) => rows.some((row) => row.key === key);

const START = '1a 2a 3a 4a';

// Each operation is how it is run, and what it does to a list of rows.
const append = (text) => [(lake, run) => lake.append(text, run), (rows) => [...rows, ...parse(text)]];
const onTable = (call) => async (lake, run) => call(await lake.open(), run);
const remove = (key) => [
  onTable((table, run) => table.delete(`key = ${key}`, run)),
  (rows) => rows.filter((row) => row.key !== key),
];
const move = (key, to) => [
  onTable((table, run) => table.update({ set: { key: to }, where: `key = ${key}` }, run)),
  (rows) => rows.map((row) => (row.key === key ? { ...row, key: to } : row)),
];
const insertMissing = (text) => [
  onTable((table, run) => table.merge(rowsOf(text), { on: 'key', whenMatched: 'ignore' }, run)),
  (rows) => [...rows, ...parse(text).filter((row) => !has(rows, row))],
];
const merge = (text) => [
  onTable((table, run) => table.merge(rowsOf(text), { on: 'key' }, run)),
  (rows) => insertMissing(text)[1](rows.map((row) => parse(text).find(({ key }) => key === row.key) ?? row)),
];
const upsert = (text) => [
  (lake, run) => rowsOf(text).writeTo(lake.path, lake.options).upsert({ on: 'key' }, run),
  merge(text)[1],
];
const dropStale = [
  onTable((table, run) =>
    table.merge(
      rowsOf('1a'),
      {
        on: 'key',
        whenNotMatchedBySource: { action: 'delete', where: "value = 'm'" },
      },
      run,
    ),
  ),
  (rows) => rows.filter(({ key, value }) => key === 1 || value !== 'm'),
];
const compact = [onTable((table, run) => table.compact(run)), (rows) => rows];
/** It leaves the first file alone, which is the one that the changes rewrite. */
const compactNewFiles = [
  async (lake) => {
    const table = await lake.open();
    const { removed } = await table.compact({ where: "value = 'n'" });
    expect(removed.numFiles).toBe(2);
  },
  (rows) => rows,
];
const vacuum = [onTable((table) => table.vacuum({ keep: 0 })), (rows) => rows];

const BYSTANDERS = append('0n 9n');
const BOTH_NEW = [BYSTANDERS, append('0n 8n'), compactNewFiles];
const ONE_MATCHES = [append('0n 2n 9n'), append('0n 8n'), compactNewFiles];

/** A change, the rivals that commit while it stands at its own commit, and whether it still lands. */
const DUELS = {
  'a delete beside rows that it would not touch': [remove(2), [BYSTANDERS], true],
  'a delete beside a row that it would delete': [remove(2), [append('0n 2n 9n')], false],
  'an update beside rows that it would not touch': [move(2, 7), [append('0n 7n 9n')], true],
  'an update beside a row that it would change': [move(2, 7), [append('0n 2n 9n')], false],
  'a merge beside other keys': [merge('2z 5z'), [BYSTANDERS], true],
  'a merge beside a key that it inserts': [merge('2z 5z'), [append('0n 5n 9n')], false],
  'an upsert beside other keys': [upsert('2z 5z'), [BYSTANDERS], true],
  'an upsert beside a key that it inserts': [upsert('2z 5z'), [append('0n 5n 9n')], false],
  'two merges that insert one key': [insertMissing('5y'), [insertMissing('0n 5n 9n')], false],
  'two merges that insert other keys': [insertMissing('5y'), [insertMissing('0n 9n')], true],
  'a merge whose match is deleted': [insertMissing('2y 5y'), [remove(2)], false],
  'a merge beside a row that its source lacks': [dropStale, [append('7m')], false],
  'a delete beside an update of other new rows': [remove(2), [BYSTANDERS, move(9, 8)], true],
  'a delete beside an update that makes a row match': [remove(2), [BYSTANDERS, move(9, 2)], false],
  'a delete whose file is rewritten': [remove(2), [remove(3)], false],
  'two deletes of one row': [remove(2), [remove(2)], false],
  'a delete beside compacted rows': [remove(2), BOTH_NEW, true],
  'a delete beside a compacted match': [remove(2), ONE_MATCHES, false],
  'a delete beside compacted and vacuumed rows': [remove(2), [...BOTH_NEW, vacuum], true],
  'a delete beside a compacted and vacuumed match': [remove(2), [...ONE_MATCHES, vacuum], false],
};

const RACERS = [
  BYSTANDERS,
  append('0n 5n 9n'),
  remove(2),
  remove(5),
  move(3, 5),
  merge('2z 5z'),
  insertMissing('3y 6y'),
  compact,
];

const isCommit = ({ name, path, to = path }) =>
  /^(link|put)$/.test(name) && /\d{20}\.(commit|json)$/.test(to);
const outcomeOf = (run) =>
  run.then(
    () => 'landed',
    (error) => (error.code === 'CONFLICT' ? 'lost' : Promise.reject(error)),
  );
const modelOf = (operations) => spelled(operations.reduce((rows, [, model]) => model(rows), parse(START)));

export function testRivals(subject) {
  const path = `${subject.storage.root}/t`;
  function lakeOf(client) {
    const options = subject.storage.optionsFor(client);
    const open = () => openTable(path, options);
    return {
      path,
      options,
      open,
      append: (text, run) =>
        rowsOf(text).writeTo(path, options).using(subject.using).partitionedBy('value').append(run),
      read: async () => spelled(await (await open()).scan().toArray()),
    };
  }
  async function storageWithTable(seed = 1) {
    const storage = subject.storage.create(seed);
    await lakeOf(storage.spawn()).append(START);
    return storage;
  }
  /** Starts an operation, and gives control back when it stands at its commit. */
  async function frozenAtCommit(storage, [run], options = {}) {
    const client = storage.spawn();
    const frozen = client.pauseAt(isCommit);
    const outcome = outcomeOf(run(lakeOf(client), options));
    await Promise.race([frozen, outcome]);
    return { client, outcome };
  }
  /** Lets a frozen process lose its version, and waits until it tries for the next. */
  function nextTry(client) {
    client.resume();
    let numTries = 0;
    const seen = new Set();
    return client.pauseAt((operation) => {
      if (isCommit(operation) && !seen.has(operation.to ?? operation.path)) numTries++;
      if (isCommit(operation)) seen.add(operation.to ?? operation.path);
      return numTries > 1;
    });
  }
  async function recovered(storage) {
    storage.settle?.();
    outlastLeases(storage);
    const client = storage.spawn();
    const lake = lakeOf(client);
    await recoverTable(path, lake.options);
    expect((await verifyTable(path, lake.options)).problems).toEqual([]);
    if (!subject.leavesRemovedFiles)
      checkLeftovers(subject, storage.listFiles(path), await subject.openLog(path, client).snapshot(), []);
    expect(storage.listFiles(`${path}/_temporary`)).toEqual([]);
    return lake.read();
  }

  describe(`rivals at a ${subject.tableFormat} table on ${subject.storage.name}`, () => {
    test.each(Object.keys(DUELS))('%s ends as in some order', async (name) => {
      const [change, rivals, lands] = DUELS[name];
      for (const retries of lands ? [0] : [0, 1]) {
        const storage = await storageWithTable();
        const { client, outcome } = await frozenAtCommit(storage, change, { retries });
        for (const [run] of rivals) await run(lakeOf(storage.spawn()), {});
        client.resume();
        expect(await outcome).toBe(lands || retries ? 'landed' : 'lost');
        expect(await lakeOf(storage.spawn()).read()).toEqual(
          modelOf(lands || retries ? [...rivals, change] : rivals),
        );
      }
    });

    test.each([
      [7, 'lost'],
      [8, 'landed'],
    ])(
      'an upsert of the id 7, beside one of %i that adds the same key column, has %s',
      async (id, expected) => {
        const upsertId = (id) => (lake) =>
          from([id - 5, id, id + 5].map((id) => ({ id, value: 'n' })))
            .writeTo(lake.path, lake.options)
            .option('mergeSchema', true)
            .upsert({ on: 'id' });
        const storage = await storageWithTable();
        const { client, outcome } = await frozenAtCommit(storage, [upsertId(7)]);
        await upsertId(id)(lakeOf(storage.spawn()));
        client.resume();
        expect(await outcome).toBe(expected);
        const rows = await (await lakeOf(storage.spawn()).open()).scan({ where: 'id = 7' }).toArray();
        expect(rows).toHaveLength(1);
      },
    );

    test('a delete that keeps losing its version reads each new file once, and is given way', async () => {
      const storage = await storageWithTable();
      const { client, outcome } = await frozenAtCommit(storage, remove(2));
      const stream = lakeOf(storage.spawn());
      const reads = [];
      for (let epoch = 0; epoch < 2; epoch++) {
        await stream.append('0n 9n');
        storage.advanceClock(10_000); // Slow tries make a long claim.
        storage.onOperation = ({ name, path }) =>
          /^(open|get)$/.test(name) && path.includes('value=n') && reads.push(path);
        await nextTry(client);
        storage.onOperation = undefined;
      }
      expect([reads.length, new Set(reads).size]).toEqual([2, 2]);

      // The stream looks at the table's jobs again and again, and commits only after the delete.
      const lookedAgain = new Promise((resolve) => {
        let numLooks = 0;
        storage.onOperation = ({ name, path }) =>
          name === 'list' && /_temporary\/?$/.test(path) && ++numLooks === 3 && resolve();
      });
      const third = stream.append('0n 9n');
      await Promise.race([lookedAgain, third]);
      client.resume();
      expect([await outcome, (await third).version]).toEqual(['landed', subject.firstVersion + 4]);
    });

    test('a crash of a delete that has claimed the way leaves it whole or absent', async () => {
      const storage = await storageWithTable();
      const { client, outcome } = await frozenAtCommit(storage, remove(2));
      await lakeOf(storage.spawn()).append('0n 9n');
      await nextTry(client);
      await lakeOf(storage.spawn()).append('0n 9n');
      client.resume();
      const [before, done] = [
        modelOf([BYSTANDERS, BYSTANDERS]),
        modelOf([BYSTANDERS, BYSTANDERS, remove(2)]),
      ];
      for (const instant of await instantsOf(subject, storage, () => outcome, { stride: 2 }))
        for (const crash of crashesAt(instant))
          expect(instant.finished ? [done] : [before, done], crash.description).toContainEqual(
            await recovered(crash.storage),
          );
    });

    test('racing processes with retries, one of them killed, end as in the order of their versions', () =>
      fc.assert(
        fc.asyncProperty(
          fc.nat(),
          fc.array(fc.nat(RACERS.length - 1), { minLength: 4, maxLength: 4 }),
          fc.nat(150),
          async (seed, picks, killAt) => {
            const storage = await storageWithTable(seed);
            const [doomed, ...others] = picks.map((pick) => RACERS[pick]);
            const race = (client, [run]) => run(lakeOf(client), { retries: 8 });
            const [, ...results] = await Promise.all([
              race(storage.spawn().killAt(killAt), doomed).catch(() => {}),
              ...others.map((operation) => race(storage.spawn(), operation)),
            ]);
            // One that changed nothing reports the version that it ran after.
            const placeOf = (result) =>
              result.version + (result.numFiles || result.numRemovedFiles ? 0 : 0.5);
            const order = [...others.keys()]
              .sort((a, b) => placeOf(results[a]) - placeOf(results[b]))
              .map((at) => others[at]);
            const histories = [order, ...[0, 1, 2, 3].map((at) => order.toSpliced(at, 0, doomed))];
            expect(histories.map(modelOf)).toContainEqual(await recovered(storage));
          },
        ),
        { numRuns: 6, endOnFailure: true },
      ));

    test.each([true, false])(
      'appends at once make about as many calls as one after another (a table: %s)',
      async (hasTable) => {
        const texts = Array.from({ length: 24 }, (_, key) => `${key}n`);
        async function countCalls(appendAll) {
          const storage = hasTable ? await storageWithTable() : subject.storage.create(1);
          const client = storage.spawn();
          await appendAll(lakeOf(client));
          expect(await lakeOf(storage.spawn()).read()).toEqual(
            spelled(parse(`${hasTable ? START : ''} ${texts}`)),
          );
          return client.numOperations;
        }
        const inTurn = await countCalls(async (lake) => {
          for (const text of texts) await lake.append(text);
        });
        const atOnce = await countCalls((lake) => Promise.all(texts.map((text) => lake.append(text))));
        expect(atOnce).toBeLessThan(1.5 * inTurn);
      },
    );

    test('a crash among appends at once keeps each that had returned, and splits none', async () => {
      const storage = await storageWithTable();
      const lake = lakeOf(storage.spawn());
      const [keys, returned] = [[5, 6, 7, 8, 9, 10], []];
      const appendAll = () =>
        Promise.all(keys.map((key) => lake.append(`${key}m ${key}n`).then(() => returned.push(key))));
      for (const instant of await instantsOf(subject, storage, appendAll, {
        stride: 23,
        observe: () => [...returned],
      })) {
        for (const crash of crashesAt(instant)) {
          const rows = await recovered(crash.storage);
          const landed = keys.filter((key) => rows.includes(`${key}m`) || instant.observed.includes(key));
          expect(rows, crash.description).toEqual(modelOf(landed.map((key) => append(`${key}m ${key}n`))));
        }
      }
    });
  });
}
