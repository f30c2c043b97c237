import { from } from 'lakesink';
import { formatCondition } from 'lakesink/connector';
import { expect, test } from 'vitest';
import { recordingTable } from '../../support/recording-table.js';

const rows = () => from([{ n: 1 }]);

test.each([
  ['append', [], [], 'BATCH_WRITE'],
  ['overwriteAll', [], ['BATCH_WRITE'], 'TRUNCATE'],
  ['overwrite', ['n = 1'], ['BATCH_WRITE', 'TRUNCATE'], 'OVERWRITE_BY_FILTER'],
  ['overwritePartitions', [], ['BATCH_WRITE', 'OVERWRITE_BY_FILTER'], 'OVERWRITE_DYNAMIC'],
])('%s is refused, naming the capability that the table lacks', async (mode, args, capabilities, lacking) => {
  const table = recordingTable({ capabilities });
  await expect(
    rows()
      .writeTo(table)
      [mode](...args),
  ).rejects.toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining(lacking) });
  expect(table.calls).toEqual([]);
});

test('an overwrite hands over its condition as predicates, and overwriteAll hands over none', async () => {
  const given = [];
  function overwrite(predicates) {
    given.push(predicates.map(formatCondition));
    return this;
  }
  const table = recordingTable({
    capabilities: ['BATCH_WRITE', 'OVERWRITE_BY_FILTER'],
    builderExtras: { overwrite },
  });
  await rows().writeTo(table).overwrite('n > 0 and n < 2');
  await rows().writeTo(table).overwriteAll();
  expect(given).toEqual([['n > 0', 'n < 2'], []]);
});

test('a condition that the table cannot overwrite is refused before any work', async () => {
  const table = recordingTable({
    capabilities: ['BATCH_WRITE', 'OVERWRITE_BY_FILTER'],
    builderExtras: { canOverwrite: () => false },
  });
  await expect(rows().writeTo(table).overwrite('n = 1')).rejects.toThrow(
    'cannot overwrite the rows where n = 1',
  );
  expect(table.calls).toEqual([]);
});

test('a table that accepts any schema gets the rows with their own columns', async () => {
  const table = recordingTable({ capabilities: ['BATCH_WRITE', 'ACCEPT_ANY_SCHEMA'] });
  await from([{ other: 'x', n: 1 }])
    .writeTo(table)
    .option('Colour', 'red')
    .append();
  expect(table.info.schema.fields.map(({ name, type }) => [name, type.kind])).toEqual([
    ['other', 'string'],
    ['n', 'bigint'],
  ]);
  expect(table.info.options.get('COLOUR')).toBe('red');
});

test('a V1 table gets all of the rows in one call', async () => {
  const inserted = [];
  async function insert(given) {
    for await (const row of given) inserted.push(row);
  }
  const table = recordingTable({
    capabilities: ['V1_BATCH_WRITE'],
    builderExtras: { build: () => ({ insert }) },
  });
  const result = await from([{ n: 1 }, { n: 2 }])
    .writeTo(table)
    .append();
  expect(inserted).toEqual([{ n: 1 }, { n: 2 }]);
  expect(result.numOutputRows).toBe(2);
});

test('an id is refused by a table that would not remember it', async () => {
  await expect(rows().writeTo(recordingTable()).append({ id: 'a' })).rejects.toMatchObject({
    code: 'UNSUPPORTED',
  });
});
