import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { cleanUpLog } from '../../../../src/table-formats/delta/log/clean-up-log.js';
import { readState } from '../../../../src/table-formats/delta/log/read-state.js';
import { isCheckpointDue } from '../../../../src/table-formats/delta/log/write-checkpoint.js';
import { literal, sql } from '../../../support/duckdb.js';
import {
  add,
  DAY,
  lines,
  metaData,
  NOW,
  nameOf,
  newLog,
  pathsOf,
  protocol,
  remove,
  vector,
} from './written-log.js';

const ALL = { files: true };
const classic = (version) => nameOf(version, 'checkpoint.parquet');

// DuckDB writes the checkpoints that these tests read.
const PROTOCOL = 'select {minReaderVersion: 1, minWriterVersion: 2} as protocol';
const METADATA = `select {id: 'first', format: {provider: 'parquet'}, schemaString: '{}', partitionColumns: ['p']} as metaData`;
const addRow = (path, time, more = '') =>
  `select {path: '${path}', novel: 1, partitionValues: map {'p': null::text}, size: 1::bigint,
    modificationTime: ${time}::bigint, dataChange: false ${more}} as "add"`;
const parquet = (file, ...rows) =>
  sql(`copy (${rows.join(' union all by name ')}) to ${literal(file)} (format parquet)`);

describe("reading others' checkpoints", () => {
  test('one in parts counts only when all are there, and its files go by their times', async () => {
    const log = newLog().fill(1);
    const part = (number) => log.file(nameOf(1, `checkpoint.000000000${number}.0000000002.parquet`));
    await parquet(part(2), METADATA, addRow('early', 1));
    expect(pathsOf(await readState(log.open(), ALL))).toEqual(['f0', 'f1']);
    await parquet(part(1), PROTOCOL, addRow('late', 2));
    const state = await readState(log.open(), ALL);
    expect(pathsOf(state)).toEqual(['early', 'late']);
    expect(state.files.get('late').partitionValues).toEqual({ p: null });
  });

  test.each(['json', 'parquet'])(
    'a V2 checkpoint in %s needs its sidecars, and only for files',
    async (kind) => {
      const log = newLog();
      const name = nameOf(4, `checkpoint.80a083e8-7026-4e79-81be-64bd76c43a11.${kind}`);
      const sidecar = log.file('_sidecars/a b.parquet');
      await parquet(sidecar, addRow('x', 1));
      if (kind === 'json')
        log.write(name, lines([protocol, metaData(), { sidecar: { path: 'a%20b.parquet' } }]));
      else await parquet(log.file(name), PROTOCOL, METADATA, "select {path: 'a%20b.parquet'} as sidecar");
      log.commit(5, add('y'));
      expect(pathsOf(await readState(log.open(), ALL))).toEqual(['x', 'y']);
      rmSync(sidecar);
      await expect(readState(log.open(), ALL)).rejects.toMatchObject({
        code: 'TABLE_DAMAGED',
        place: { file: sidecar },
      });
      expect((await readState(log.open(), { files: false })).version).toBe(5);
    },
  );

  test('typed statistics become JSON with no digit lost', async () => {
    const log = newLog();
    const bounds = `{n: 9007199254740993::bigint, d: 12345678901234567890.12::decimal(22,2), f: 'nan'::double,
      t: '2020-01-02 03:04:05.678Z'::timestamptz, s: {day: '2020-01-02'::date, text: 'a"b', none: null::int}}`;
    const row = addRow('x', 1, `, stats_parsed: {numRecords: 3::bigint, maxValues: ${bounds}}`);
    await parquet(log.file(classic(0)), PROTOCOL, METADATA, row);
    expect((await readState(log.open(), ALL)).files.get('x').stats).toBe(
      '{"numRecords":3,"maxValues":{"n":9007199254740993,"d":12345678901234567890.12,' +
        '"t":"2020-01-02T03:04:05.678Z","s":{"day":"2020-01-02","text":"a\\"b"}}}',
    );
  });
});

describe('writing a checkpoint', () => {
  test('keeps every field, and drops only expired tombstones', async () => {
    const log = newLog();
    const file = add('p=%252F/a', {
      partitionValues: { p: '%2F', q: null },
      dataChange: false,
      stats: '{"numRecords":9007199254740993}',
      tags: { k: 'v' },
      deletionVector: vector('v'),
      baseRowId: 4,
      defaultRowCommitVersion: 0,
      clusteringProvider: 'liquid',
    });
    log.commit(0, protocol, metaData({ k: 'v' }), file, remove('young', { dataChange: false, size: 3 }));
    log.commit(1, remove('old', { deletionTimestamp: NOW - 8 * DAY }), {
      txn: { appId: 'x', version: 3, lastUpdated: 1 },
    });
    log.commit(2, { domainMetadata: { domain: 'd', configuration: '{}', removed: false } });
    const before = await readState(log.open(), ALL);
    await log.checkpoint(2);
    log.erase(0, 1);
    const tombstones = new Map([['young', before.tombstones.get('young')]]);
    expect(await readState(log.open(), ALL)).toEqual({
      ...before,
      tombstones,
      checkpointVersion: 2,
      checkpointSize: 6,
    });
    const rows = await sql(
      `select "add".path, "add".tags['k'] as tag from ${literal(log.file(classic(2)))} where "add" is not null`,
    );
    expect(rows).toEqual([{ path: 'p=%252F/a', tag: 'v' }]);
  });

  test.each([1, 5000])('gives %i files a row group apart from the other actions', async (count) => {
    const log = newLog();
    log.commit(0, protocol, metaData(), ...Array.from({ length: count }, (_, index) => add(`f${index}`)));
    await log.checkpoint(0);
    const groups = await sql(
      `select distinct row_group_num_rows::int as n from parquet_metadata(${literal(log.file(classic(0)))})`,
    );
    expect(new Set(groups.map(({ n }) => n))).toEqual(new Set([2, count]));
  });

  test('states its version where the policy is v2', async () => {
    const log = newLog();
    const features = { readerFeatures: ['v2Checkpoint'], writerFeatures: ['v2Checkpoint'] };
    log.commit(
      0,
      { protocol: { minReaderVersion: 3, minWriterVersion: 7, ...features } },
      metaData({ 'delta.checkpointPolicy': 'v2' }),
    );
    await log.checkpoint(0);
    const query = `select checkpointMetadata.version::int as v from ${literal(log.file(classic(0)))} where v is not null`;
    expect(await sql(query)).toEqual([{ v: 0 }]);
  });

  test("is refused rather than round another program's version", async () => {
    const log = newLog().fill(0);
    log.write(nameOf(1), '{"txn":{"appId":"x","version":9007199254740993}}');
    await expect(log.checkpoint(1)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  });

  test('never moves _last_checkpoint back', async () => {
    const log = newLog().fill(2);
    await log.checkpoint(2);
    await log.checkpoint(1);
    expect(JSON.parse(readFileSync(log.file('_last_checkpoint'), 'utf8'))).toMatchObject({
      version: 2,
      size: 5,
    });
  });

  test.each([
    [{}, 12, 10],
    [{}, 6400, 100],
    [{}, 1e9, 1000],
    [{ 'delta.checkpointInterval': '3' }, 6400, 3],
  ])('with %o and %i actions is due after %i commits', (configuration, checkpointSize, interval) => {
    const stateAfter = (commits) => ({
      ...metaData(configuration),
      version: 7 + commits,
      checkpointVersion: 7,
      checkpointSize,
    });
    expect([isCheckpointDue(stateAfter(interval - 1)), isCheckpointDue(stateAfter(interval))]).toEqual([
      false,
      true,
    ]);
  });
});

describe('cleaning up', () => {
  /** Versions 0 to 6, made ten days apart, with checkpoints at 1, 2 and 5. */
  async function agedLog(configuration) {
    const log = newLog().fill(6, configuration);
    for (const version of [1, 2, 5]) await log.checkpoint(version);
    for (let version = 0; version <= 6; version++) log.age(nameOf(version), 65 - 10 * version);
    return log;
  }
  const clean = async (log) =>
    cleanUpLog(log.open(), await readState(log.open(), { files: false }), (path) =>
      log.open().storage.delete(path),
    );

  test.each([
    [{}, 2],
    [{ 'delta.logRetentionDuration': 'interval 1 week' }, 5],
    [{ 'delta.logRetentionDuration': 'interval 100 days' }, 0],
    [{ 'delta.enableExpiredLogCleanup': 'false' }, 0],
  ])('with %o keeps the log from version %i', async (configuration, oldest) => {
    const log = await agedLog(configuration);
    log.write(nameOf(0, 'crc'), '{}');
    const before = log.names();
    await clean(log);
    expect(log.names()).toEqual(before.filter((name) => Number.parseInt(name, 10) >= oldest));
    expect((await readState(log.open(), { version: oldest, files: true })).files.size).toBe(oldest + 1);
  });

  test('deletes nothing behind a checkpoint that cannot be read', async () => {
    const log = await agedLog({});
    log.write(classic(2), 'PAR1');
    await expect(clean(log)).rejects.toMatchObject({ code: 'TABLE_DAMAGED' });
    expect(log.names()).toContain(nameOf(0));
  });

  test('deletes only the sidecars that are old and unused', async () => {
    const log = await agedLog({});
    log.write(
      nameOf(6, 'checkpoint.uuid.json'),
      lines([protocol, metaData(), { sidecar: { path: 'used' } }]),
    );
    for (const [name, days] of Object.entries({ used: 9, unused: 9, young: 0.5 })) {
      log.write(`_sidecars/${name}`, '');
      log.age(`_sidecars/${name}`, days);
    }
    await clean(log);
    expect(readdirSync(log.file('_sidecars'))).toEqual(['used', 'young']);
  });
});
