import assert from 'node:assert/strict';
import fc from 'fast-check';
import { findLastEpoch, findWrite } from '../../src/commit-protocol/records/repeats.js';
import { recover } from '../../src/commit-protocol/rename/recovery.js';
import { readHistory } from '../../src/table-formats/hive/history.js';
import { restore } from '../../src/table-formats/hive/restore.js';
import { readHead, readSnapshot } from '../../src/table-formats/hive/snapshot.js';
import { vacuum } from '../../src/table-formats/hive/vacuum.js';
import { verify } from '../../src/table-formats/hive/verify.js';
import {
  directoryFor,
  EVERYTHING,
  inPartitions,
  METADATA,
  PATH,
  plainRows,
  rowsOf,
  rowsOfFiles,
  tableOn,
  write,
} from './jobs.js';

// Each action says how it is run on the real protocol, and what its commit does to a plain list of rows.
// A row is `partition:tag`, where the tag names the action that wrote it.

const fresh = ({ partitions, tag }) => partitions.map((partition) => `${partition}:${tag}`);
const partitionOf = (row) => row.split(':')[0];
const within =
  ({ partitions }) =>
  (row) =>
    partitions.includes(partitionOf(row));
const outside = (action, rows) => rows.filter((row) => !within(action)(row));
const partitionsOf = ({ partitions }) => ({
  where: inPartitions(...partitions),
  directories: (directory) => partitions.map(directoryFor).includes(directory),
});

function commitRows(table, action, rows, plan = {}) {
  const byPartition = {};
  for (const row of rows) byPartition[partitionOf(row)] = [...(byPartition[partitionOf(row)] ?? []), row];
  return write(table, byPartition, {
    operation: action.tag,
    duplicate: action.duplicate,
    checkpointInterval: 2,
    ...plan,
  });
}

async function rewrite(table, action, change, plan) {
  const base = await readSnapshot(table);
  const files = base.files.filter(inPartitions(...action.partitions));
  return commitRows(table, action, (await rowsOfFiles(table, files)).map(change), {
    base,
    deletion: { files },
    ...plan,
  });
}

const adds = (action, rows) => [...rows, ...fresh(action)];

const ACTIONS = {
  append: { run: (table, action) => commitRows(table, action, fresh(action)), model: adds },
  create: {
    run: (table, action) => commitRows(table, action, fresh(action), { mustCreate: true }),
    model: (action, _rows, versions) =>
      versions.length === 1 ? fresh(action) : assert.fail('created twice'),
  },
  appendOnce: {
    async run(table, action) {
      const id = { key: `key${action.number % 2}`, fingerprint: 'append' };
      return (await findWrite(table, id)) ?? commitRows(table, action, fresh(action), { id });
    },
    model: adds,
  },
  epoch: {
    async run(table, action) {
      const epochId = ((await findLastEpoch(table, 'query'))?.epochId ?? -1) + 1;
      const epoch = { queryId: 'query', epochId, offset: action.number % 2 };
      return commitRows(table, action, fresh(action), { epoch });
    },
    model: adds,
  },
  overwriteAll: {
    run: (table, action) => commitRows(table, action, fresh(action), { deletion: EVERYTHING }),
    model: fresh,
  },
  replace: {
    run: (table, action) =>
      commitRows(table, action, fresh(action), {
        deletion: EVERYTHING,
        metadata: { ...METADATA, schema: action.tag },
      }),
    model: fresh,
  },
  overwritePartitions: {
    run: (table, action) => commitRows(table, action, fresh(action), { deletion: partitionsOf(action) }),
    model: (action, rows) => adds(action, outside(action, rows)),
  },
  delete: {
    run: (table, action) => commitRows(table, action, [], { deletion: partitionsOf(action) }),
    model: outside,
  },
  update: {
    run: (table, action) =>
      rewrite(table, action, (row) => `${row}:${action.tag}`, { reads: inPartitions(...action.partitions) }),
    model: (action, rows) => rows.map((row) => (within(action)(row) ? `${row}:${action.tag}` : row)),
  },
  compact: {
    run: (table, action) => rewrite(table, action, (row) => row, { dataChange: false }),
    model: (_action, rows) => rows,
  },
  setProperty: {
    async run(table, action) {
      const base = await readSnapshot(table);
      return commitRows(table, action, [], {
        base,
        metadata: { ...base.metadata, properties: { by: action.tag } },
      });
    },
    model: (_action, rows) => rows,
  },
  restore: {
    async run(table, action) {
      const version = Math.max(1, ((await readHead(table))?.version ?? 0) - 1 - (action.number % 2));
      return restore(table, version, { id: { key: action.tag, fingerprint: 'restore' } });
    },
    model: (_action, _rows, versions, entry) => versions[entry.summary.restoredVersion],
  },
  vacuum: { run: async (table, action) => void (await vacuum(table, { keep: action.number % 2 })) },
  recover: { run: async (table) => void (await recover(table)) },
};

export const KINDS = Object.keys(ACTIONS);

export const anyAction = fc.record({
  kind: fc.constantFrom(...KINDS),
  partitions: fc.subarray(['a', 'b', 'deep'], { minLength: 1 }),
  number: fc.nat(3),
  duplicate: fc.boolean(),
});

const FAIR_REFUSALS = ['CONFLICT', 'TABLE_EXISTS', 'TABLE_NOT_FOUND', 'VERSION_UNAVAILABLE'];

/** Runs an action, and notes in the ledger what its caller was told. Only a `faulty` disk excuses an I/O error. */
export async function perform(fileSystem, action, ledger, faulty = false) {
  const tagged = { ...action, tag: `${action.kind}${ledger.size}` };
  const note = (outcome) => ledger.set(tagged.tag, { action: tagged, ...outcome });
  note({ status: 'unknown' });
  try {
    const result = await ACTIONS[action.kind].run(tableOn(fileSystem), tagged);
    note({ status: result && !result.alreadyDone ? 'committed' : 'absent', version: result?.version });
  } catch (error) {
    const allowed = faulty ? [...FAIR_REFUSALS, 'IO_ERROR', 'COMMIT_UNFINISHED'] : FAIR_REFUSALS;
    if (!allowed.includes(error.code)) throw error;
    const isBlind = action.kind === 'append' && !fileSystem.mayBeTakenForDead;
    const schemaMayChange = [...ledger.values()].some((entry) =>
      ['replace', 'restore', 'setProperty'].includes(entry.action.kind),
    );
    if (isBlind && !schemaMayChange && error.code === 'CONFLICT') throw error;
    if (error.code !== 'COMMIT_UNFINISHED') note({ status: 'absent' });
  }
  assert.equal(fileSystem.numOpenFiles, 0, 'a descriptor leaked');
}

/** The rows of every version, had the commits run one after another. Holds the log to what callers were told. */
export async function replay(table, ledger) {
  const history = await readHistory(table).catch((error) =>
    error.code === 'TABLE_NOT_FOUND' ? [] : Promise.reject(error),
  );
  const versions = [[]];
  const versionOf = new Map();
  for (const entry of history.reverse()) {
    const tag = entry.operation === 'restore' ? entry.id : entry.operation;
    const { action, status } = ledger.get(tag);
    assert.notEqual(status, 'absent', `${tag} was reported as not committed, and is in the log`);
    assert.ok(!versionOf.has(tag), `${tag} landed twice`);
    versionOf.set(tag, entry.version);
    versions.push(ACTIONS[action.kind].model(action, versions.at(-1), versions, entry).toSorted());
  }
  for (const [tag, { status, version = 0 }] of ledger) {
    if (status === 'committed')
      assert.equal(versionOf.get(tag), version, `${tag} was acknowledged, and is lost`);
    assert.ok(version <= history.length, `the commit that ${tag} was told of is lost`);
  }
  const ids = history.flatMap((entry) => entry.id ?? []);
  assert.equal(new Set(ids).size, ids.length, 'an id landed twice');
  const epochs = history.flatMap((entry) => entry.epoch?.epochId ?? []);
  assert.deepEqual(epochs, [...epochs.keys()], 'an epoch was skipped or landed twice');
  return { versions, history };
}

/** What recovery is run as: a new process, late enough that the leases of other machines have run out. */
export function recoverOn(disk, fileSystem = disk.spawn()) {
  disk.advanceClock(11 * 60_000);
  return recover(tableOn(fileSystem)).catch((error) =>
    error.code === 'TABLE_NOT_FOUND' ? undefined : Promise.reject(error),
  );
}

/** Checks the four guarantees on a disk that a crash left. */
export async function checkCrashState(disk, ledger) {
  const table = tableOn(disk.spawn());
  const { versions, history } = await replay(table, ledger);
  const expected = versions.at(-1);
  if (history.length > 0)
    assert.deepEqual(await rowsOf(table), expected, 'lakesink reads no committed version');
  const committed = new Set(versions.flat());
  for (const row of plainRows(disk))
    assert.ok(committed.has(row), `a plain reader sees the uncommitted row ${row}`);

  assert.equal((await recoverOn(disk))?.version ?? 0, history.length, 'recovery changed the version');
  assert.deepEqual(plainRows(disk), expected, 'after recovery a plain reader sees other rows');
  assert.equal(await table.fileSystem.stat(table.staging), undefined, 'recovery left staging');
  const files = disk.listFiles(PATH);
  if (history.length === 0) return assert.deepEqual(files, [], 'a write that never committed left files');
  assert.ok(files.includes('_SUCCESS'));
  await recoverOn(disk);
  assert.deepEqual(disk.listFiles(PATH), files, 'a second recovery changed something');
  assert.deepEqual((await verify(table)).problems, []);

  const replaced = history.findLast((entry) => entry.removed.numFiles > 0)?.version;
  if (
    replaced &&
    ![...ledger.values()].some(({ action }) => action.kind === 'vacuum' && action.number % 2 === 0)
  ) {
    assert.deepEqual(
      await rowsOf(table, replaced - 1),
      versions[replaced - 1],
      'the version to keep is gone',
    );
  }
}
