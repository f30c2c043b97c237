import assert from 'node:assert/strict';

/** Lets enough time pass that the lease of any dead writer has run out. */
export const outlastLeases = (storage) => storage.advanceClock(11 * 60_000);

/** For `catch`: gives undefined where there is no table. */
export const unlessNoTable = (error) =>
  error.code === 'TABLE_NOT_FOUND' ? undefined : Promise.reject(error);

/** Finishes the last commit and clears nothing, as a writer does when it looks for its id. */
export const finishLastCommit = (log) => log.findWrite({ key: 'never used', fingerprint: '' });

/** Runs `work`, and gives a copy of the storage after every `stride`th change, with what `observe` gave then. */
export async function instantsOf(subject, storage, work, { stride = 1, observe = () => undefined } = {}) {
  const instants = [];
  let numChanges = 0;
  storage.onOperation = ({ name, path }) => {
    if (subject.storage.reads.includes(name) || ++numChanges % stride !== 0) return;
    instants.push({ copy: storage.fork(), after: `${name} ${path}`, observed: observe() });
  };
  await work();
  storage.onOperation = undefined;
  instants.push({ copy: storage.fork(), after: 'the end', observed: observe(), finished: true });
  return instants;
}

/** What a kill would leave at an instant, and what a power cut would, on a storage that has them. */
export function* crashesAt({ copy, after }) {
  yield { storage: copy.fork(), description: `kill after ${after}` };
  if (!copy.powerCut) return;
  const storage = copy.fork();
  storage.powerCut();
  yield { storage, description: `power cut after ${after}` };
}

/** After recovery a table holds its log and its newest version's files, and at most those `committed` earlier. */
export function checkLeftovers(subject, files, snapshot, committed) {
  if (!snapshot) return assert.deepEqual(files, [], 'a write that never committed left files');
  const allowed = new Set([
    ...snapshot.files.map(({ path }) => path),
    ...(subject.leavesRemovedFiles ? committed : []),
  ]);
  const leftovers = files.filter((file) => !allowed.has(file) && !subject.isLogFile(file));
  assert.deepEqual(leftovers, [], 'recovery left files that no commit accounts for');
}
