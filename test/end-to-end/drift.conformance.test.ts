import { Readable } from 'node:stream';
import fc from 'fast-check';
import { fromFiles, fromSource } from 'lakesink';
import { describe, expect, test } from 'vitest';
import { crashEverywhere } from '../table-formats/conformance/operations.js';
import { DELTA_ON_DISK, DELTA_ON_STORE } from '../table-formats/delta/subject.js';
import { HIVE_ON_DISK, HIVE_ON_STORE } from '../table-formats/hive/subject.js';

const WIDEN = { widenSchema: true };

// Each starts from the suite's table, which has `n int, key string`, is partitioned by key, and holds a1 a2 b3 b4.
const OPERATIONS = {
  'an append from a pipe with a number past 32 bits and a new key': {
    run(lake) {
      const text = '{"n": 5, "key": "b"}\n{"n": 3000000000, "key": "b", "more": {"a": 1}}\n';
      return lake
        .writeRows(fromFiles(Readable.from([Buffer.from(text)])))
        .options(WIDEN)
        .append({ id: 'x' });
    },
    after: ['a1 a2 b3 b3000000000 b4 b5'],
  },
  'an epoch with a fraction': {
    run(lake) {
      const slice = { rows: Readable.from([{ n: 0.5, key: 'a' }]), offset: 1, last: true };
      const source = fromSource({ name: 'rows', read: (after) => (after ? undefined : slice) });
      return lake.writeRows(source).options(WIDEN).stream({ id: 's', once: true });
    },
    after: ['a0.5 a1 a2 b3 b4'],
  },
};

for (const subject of [HIVE_ON_DISK, HIVE_ON_STORE, DELTA_ON_DISK, DELTA_ON_STORE]) {
  describe(`in ${subject.tableFormat} on ${subject.storage.name}`, () => {
    test.each(Object.entries(OPERATIONS))(
      '%s is whole or absent after a crash at any instant',
      async (_, operation) => {
        const seed = Math.abs(fc.readConfigureGlobal().seed);
        expect(await crashEverywhere(subject, operation, seed)).toBeGreaterThan(1);
      },
    );
  });
}
