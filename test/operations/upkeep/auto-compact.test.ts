import { join } from 'node:path';
import { SimulatedDisk } from 'lakesink/testing';
import { describe, expect, it } from 'vitest';
import { from, openAppender, openTable } from '../../../src/index.js';
import { plainValues } from '../../support/plain-reader.js';
import { scratch } from '../../support/scratch.js';

const range = (length, first = 0) => Array.from({ length }, (_, index) => first + index);
const rowsOf = (ids) => ids.map((id) => ({ id }));
const writer = (ids, path, options) =>
  from(rowsOf(ids), { schema: 'id int' }).writeTo(path, options).tableProperty('compaction.auto', true);

async function stateOf(path, options) {
  const table = await openTable(path, options);
  const compactions = (await table.history()).filter(({ operation }) => operation === 'compact');
  return {
    ids: (await table.scan().toArray()).map(({ id }) => id),
    numFiles: (await table.info()).numFiles,
    rewritten: compactions.map(({ added }) => added.numRows).reverse(),
  };
}

describe('compaction.auto', () => {
  it("merges a stream's files by tiers, in order, and writes a row once for each tier", async () => {
    const options = { fileSystem: new SimulatedDisk().spawn() };
    await writer(range(112), '/t', options).using('json').stream({ id: 's', everyRows: 1 });
    expect(await stateOf('/t', options)).toEqual({
      ids: range(112),
      numFiles: 1 + 1 + 2,
      rewritten: [...range(10).map(() => 10), 100, 10],
    });
  });

  it('takes in small files that lie between larger ones, and leaves a far larger one alone', async () => {
    const path = join(scratch(), 't');
    let next = 0;
    for (const size of [1000, 1, 20, 1, 20, 1, 20, 1, 20, 1, 20]) {
      await writer(range(size, next), path).append();
      next += size;
    }
    expect(await stateOf(path)).toEqual({ ids: range(next), numFiles: 2, rewritten: [105] });
    expect(await plainValues(path, 'id')).toEqual(range(next));
  });

  it('follows an appender into a Delta table, and close waits for it', async () => {
    const path = join(scratch(), 't');
    const properties = { 'compaction.auto': true };
    const appender = await openAppender(path, {
      schema: 'id int',
      format: 'delta',
      everyRows: 1,
      properties,
    });
    await Promise.all(rowsOf(range(10)).map((row) => appender.add(row)));
    await appender.close();
    expect(await stateOf(path)).toEqual({ ids: range(10), numFiles: 1, rewritten: [10] });
  });

  it('only warns when it cannot run, and does nothing once it is turned off', async () => {
    const options = { fileSystem: new SimulatedDisk().spawn() };
    const result = await writer([0], '/t', options)
      .tableProperty('compaction.targetFileSize', 'big')
      .append();
    expect(result.warnings).toEqual([expect.stringMatching(/is committed.*targetFileSize cannot be "big"/)]);
    await (await openTable('/t', options)).setProperties({ 'compaction.auto': false });
    for (const id of range(10, 1)) await from([{ id }]).writeTo('/t', options).append();
    expect(await stateOf('/t', options)).toMatchObject({ numFiles: 11 });
  });
});
