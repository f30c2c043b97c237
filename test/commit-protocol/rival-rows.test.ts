import { expect, test } from 'vitest';
import { RivalRows } from '../../src/commit-protocol/rival-rows.js';

const filesOf = (ids) => ids.map((id) => ({ id }));
const commit = (operation, removed, added) => ({
  operation,
  dataChange: operation !== 'compact',
  removed: filesOf(removed),
  added: filesOf(added),
});

// The old file may have held a key that kept the job from inserting, and nobody can now tell whether it left.
test.each([
  [true, 'delete', 'delete'],
  [true, 'compact', undefined],
  [false, 'delete', undefined],
])(
  'a job (inserts: %s) that finds a compacted file vacuumed after a later %s loses to %s',
  async (inserts, operation, culprit) => {
    const rows = new RivalRows(() => true, {
      inserts,
      async find(files) {
        const file = files.find(({ id }) => id !== 'last');
        return file && { file, isGone: true };
      },
    });
    rows.note(commit('append', [], ['new']));
    rows.note(commit('compact', ['old', 'new'], ['both']));
    expect(await rows.findCulprit()).toMatchObject({ isBehind: true });
    rows.note(commit(operation, ['both'], ['last']));
    expect((await rows.findCulprit())?.rival.operation).toBe(culprit);
  },
);
