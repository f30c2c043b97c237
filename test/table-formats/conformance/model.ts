import assert from 'node:assert/strict';
import fc from 'fast-check';
import { checkLeftovers, finishLastCommit, outlastLeases, unlessNoTable } from './crashes.js';
import { wordsIn } from './data-files.js';
import {
  directoryFor,
  inPartitions,
  newMetadata,
  partitionOf,
  rowsOf,
  tablePath,
  withColumn,
  write,
} from './jobs.js';

// Each action says how it is run on a real log, and what its commit does to a plain list of rows.
// A row is `partition:tag`, where the tag names the action that wrote it. The commit's summary holds the tag too.

export const logOf = (subject, client) => subject.openLog(tablePath(subject), client);

const fresh = ({ partitions, tag }) => partitions.map((partition) => `${partition}:${tag}`);
const within = ({ partitions }, row) => partitions.includes(partitionOf(row));
const outside = (action, rows) => rows.filter((row) => !within(action, row));
const adds = (action, rows) => [...rows, ...fresh(action)];

const deletionOf = ({ subject }, where, directories) =>
  subject.deletesDirectories ? { where, directories } : { where };
const everything = (job) =>
  deletionOf(
    job,
    () => true,
    () => true,
  );
const partitionsOf = (job) =>
  deletionOf(job, inPartitions(job.partitions), (directory) =>
    job.partitions.map(directoryFor).includes(directory),
  );
const firstMetadata = ({ subject, format = subject.fileFormats[0] }) => newMetadata(format);

async function commitRows(log, job, rows, plan = {}) {
  const base = 'base' in plan ? plan.base : await log.head();
  return write(log, rows, {
    operation: job.kind,
    summary: { tag: job.tag },
    duplicate: job.duplicate,
    checkpointInterval: 2,
    metadata: base ? undefined : firstMetadata(job),
    onStaged: (files) => job.paths.push(...files.map(({ path }) => path)),
    ...plan,
    base,
  });
}

async function rewrite(log, job, change, plan) {
  const base = await log.snapshot();
  const files = base.files.filter(inPartitions(job.partitions));
  const rows = await rowsOf(log, { ...base, files });
  return commitRows(log, job, rows.map(change), { base, deletion: { files }, ...plan });
}

const ACTIONS = {
  append: { run: (log, job) => commitRows(log, job, fresh(job)), model: adds },
  create: {
    run: (log, job) => commitRows(log, job, fresh(job), { mustCreate: true }),
    model: (job, _rows, versions) => (versions.size === 0 ? fresh(job) : assert.fail('created twice')),
  },
  appendOnce: {
    async run(log, job) {
      const id = { key: `key${job.number % 2}`, fingerprint: 'append' };
      job.id = id.key;
      return (await log.findWrite(id)) ?? commitRows(log, job, fresh(job), { id });
    },
    model: adds,
  },
  epoch: {
    async run(log, job) {
      job.epochId = ((await log.lastEpoch('query'))?.epochId ?? -1) + 1;
      const epoch = { queryId: 'query', epochId: job.epochId, offset: job.number % 2 };
      return commitRows(log, job, fresh(job), { epoch });
    },
    model: adds,
  },
  overwriteAll: {
    run: (log, job) => commitRows(log, job, fresh(job), { deletion: everything(job) }),
    model: fresh,
  },
  replace: {
    async run(log, job) {
      const base = await log.head();
      const metadata = withColumn(base?.metadata ?? firstMetadata(job), job.tag);
      return commitRows(log, job, fresh(job), { base, metadata, deletion: everything(job) });
    },
    model: fresh,
  },
  overwritePartitions: {
    run: (log, job) => commitRows(log, job, fresh(job), { deletion: partitionsOf(job) }),
    model: (job, rows) => adds(job, outside(job, rows)),
  },
  delete: { run: (log, job) => commitRows(log, job, [], { deletion: partitionsOf(job) }), model: outside },
  update: {
    run: (log, job) =>
      rewrite(log, job, (row) => `${row}:${job.tag}`, { reads: inPartitions(job.partitions) }),
    model: (job, rows) => rows.map((row) => (within(job, row) ? `${row}:${job.tag}` : row)),
  },
  compact: {
    run: (log, job) => rewrite(log, job, (row) => row, { dataChange: false }),
    model: (_job, rows) => rows,
  },
  setProperty: {
    async run(log, job) {
      const base = await log.snapshot();
      const properties = { ...base.metadata.properties, by: job.tag };
      return commitRows(log, job, [], { base, metadata: { ...base.metadata, properties } });
    },
    model: (_job, rows) => rows,
  },
  restore: {
    async run(log, job) {
      const { firstVersion } = job.subject;
      const newest = (await log.head())?.version ?? firstVersion;
      job.restoredVersion = Math.max(firstVersion, newest - 1 - (job.number % 2));
      return log.restore(job.restoredVersion, {});
    },
    model: (job, _rows, versions) => versions.get(job.restoredVersion),
  },
  vacuum: { run: async (log, job) => void (await log.vacuum({ keep: job.number % 2 })) },
  recover: { run: async (log) => void (await log.recover()) },
};

export const KINDS = Object.keys(ACTIONS);

export const anyAction = fc.record({
  kind: fc.constantFrom(...KINDS),
  partitions: fc.subarray(['a', 'b', 'c'], { minLength: 1 }),
  number: fc.nat(3),
  duplicate: fc.boolean(),
});

const FAIR_REFUSALS = ['CONFLICT', 'TABLE_EXISTS', 'TABLE_NOT_FOUND', 'VERSION_UNAVAILABLE'];

/**
 * Runs an action as a job, and notes in the ledger what its caller was told. Only a `faulty` storage excuses an
 * I/O error. The job notes on itself what it chose to do, and the `paths` of its files.
 */
export async function perform(subject, client, action, ledger, { faulty, mayBeTakenForDead } = {}) {
  const job = { ...action, subject, tag: `${action.kind}${ledger.size}`, paths: [] };
  const note = (outcome) => ledger.set(job.tag, { job, ...outcome });
  note({ status: 'unknown' });
  try {
    const result = await ACTIONS[job.kind].run(logOf(subject, client), job);
    note({ status: result && !result.alreadyDone ? 'committed' : 'absent', version: result?.version });
  } catch (error) {
    const allowed = faulty ? [...FAIR_REFUSALS, 'IO_ERROR', 'COMMIT_UNFINISHED'] : FAIR_REFUSALS;
    if (!allowed.includes(error.code)) throw error;
    const isBlind = job.kind === 'append' && !mayBeTakenForDead;
    const schemaMayChange = [...ledger.values()].some((entry) =>
      ['replace', 'restore', 'setProperty'].includes(entry.job.kind),
    );
    if (isBlind && !schemaMayChange && error.code === 'CONFLICT') throw error;
    if (error.code !== 'COMMIT_UNFINISHED') note({ status: 'absent' });
  }
  assert.equal(client.numOpenFiles, 0, 'a descriptor leaked');
}

/** The ledger's entry for a commit. A restore has no tag, so it is the one that was told this version or may have made it. */
function authorOf({ version, summary }, ledger, landed) {
  if (summary.restoredVersion === undefined) return ledger.get(summary.tag);
  const restores = [...ledger.values()].filter(({ job }) => job.restoredVersion === summary.restoredVersion);
  return (
    restores.find((entry) => entry.version === version) ??
    restores.find(({ job, status }) => status === 'unknown' && !landed.has(job))
  );
}

/** The rows of every version, had the commits run one after another. Holds the log to what callers were told. */
export async function replay(subject, log, ledger) {
  const history = ((await log.history().catch(unlessNoTable)) ?? []).toReversed();
  const versions = new Map();
  const landed = new Map();
  for (const [index, entry] of history.entries()) {
    assert.equal(entry.version, subject.firstVersion + index, 'the history has a gap');
    const { job, status } =
      authorOf(entry, ledger, landed) ?? assert.fail(`no job may have made version ${entry.version}`);
    assert.notEqual(status, 'absent', `${job.tag} was reported as not committed, and is in the log`);
    assert.ok(!landed.has(job), `${job.tag} landed twice`);
    assert.deepEqual(
      [entry.id, entry.epoch?.epochId],
      [job.id, job.epochId],
      `${job.tag} lost its id or epoch`,
    );
    landed.set(job, entry.version);
    const rows = ACTIONS[job.kind].model(job, versions.get(entry.version - 1) ?? [], versions);
    versions.set(entry.version, rows.toSorted());
  }
  for (const { job, status, version } of ledger.values()) {
    if (status === 'committed')
      assert.equal(landed.get(job), version, `${job.tag} was acknowledged, and is lost`);
    assert.ok(
      version === undefined || versions.has(version),
      `the commit that ${job.tag} was told of is lost`,
    );
  }
  const ids = history.flatMap((entry) => entry.id ?? []);
  assert.equal(new Set(ids).size, ids.length, 'an id landed twice');
  const epochs = history.flatMap((entry) => entry.epoch?.epochId ?? []);
  assert.deepEqual(epochs, [...epochs.keys()], 'an epoch was skipped or landed twice');
  return { versions, history, committedPaths: [...landed.keys()].flatMap((job) => job.paths) };
}

/** What recovery is run as: a new process, late enough that the leases of other machines have run out. */
export function recoverOn(subject, storage) {
  outlastLeases(storage);
  return logOf(subject, storage.spawn()).recover().catch(unlessNoTable);
}

/** Before the last commit is finished, a reader may be one version behind, but never behind what a writer was told. */
async function checkEarlyReader(log, versions, ledger) {
  const snapshot = await log.snapshot().catch(unlessNoTable);
  const told = [...ledger.values()].map(({ version }) => version ?? 0);
  assert.ok((snapshot?.version ?? 0) >= Math.max(versions.size - 1, ...told), 'a reader is too far behind');
  if (snapshot)
    assert.deepEqual(await rowsOf(log, snapshot), versions.get(snapshot.version), 'a reader saw a mix');
}

/** Checks the guarantees on a storage that a crash left. */
export async function checkCrashState(subject, storage, ledger) {
  storage.settle?.();
  const path = tablePath(subject);
  const log = logOf(subject, storage.spawn());
  const crashed = subject.showsCommitsLate ? storage.fork() : storage;
  if (subject.showsCommitsLate) await finishLastCommit(log);
  const { versions, history, committedPaths } = await replay(subject, log, ledger);
  if (subject.showsCommitsLate) await checkEarlyReader(logOf(subject, crashed.spawn()), versions, ledger);
  const newest = history.at(-1)?.version;
  const rows = versions.get(newest) ?? [];
  const snapshot = await log.snapshot().catch(unlessNoTable);
  assert.equal(snapshot?.version, newest, 'the snapshot and the history disagree');
  if (snapshot) assert.deepEqual(await rowsOf(log, snapshot), rows, 'lakesink reads no committed version');
  const stateOf = (at) => ({
    storage: at,
    path,
    rowsIn: async (file) => wordsIn(at.readFile(`${path}/${file}`)),
  });
  await subject.checkCrashed?.({ ...stateOf(crashed), rows: [...versions.values()].flat() });

  const recovered = await recoverOn(subject, storage);
  const files = storage.listFiles(path);
  checkLeftovers(subject, files, snapshot, committedPaths);
  await subject.checkRecovered?.({ ...stateOf(storage), rows, hasLog: snapshot !== undefined });
  if (!snapshot) return;
  assert.equal(recovered?.version, newest, 'recovery changed the version');
  await recoverOn(subject, storage);
  assert.deepEqual(storage.listFiles(path), files, 'a second recovery changed something');
  assert.deepEqual((await log.verify()).problems, []);

  const replaced = history.findLast((entry) => entry.removed.numFiles > 0)?.version;
  const mayKeepNone = [...ledger.values()].some(({ job }) => job.kind === 'vacuum' && job.number % 2 === 0);
  if (replaced === undefined || mayKeepNone) return;
  const kept = await rowsOf(log, await log.snapshot(replaced - 1));
  assert.deepEqual(kept, versions.get(replaced - 1), 'the version to keep is gone');
}
