import { join } from 'node:path';
import { from, openTable } from 'lakesink';
import { checkConnector, connectorChecks } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { literal, sql } from '../support/duckdb.js';
import { filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';

describe('the file connector', () => {
  const checks = connectorChecks({
    guarantees: ['atomic', 'exactly-once', 'portable', 'idempotent-epochs'],
    async create(schema) {
      const path = join(scratch(), 'table');
      await from([], { schema }).writeTo(path).create();
      const hasFiles = () => filesUnder(path).some((file) => file.endsWith('.parquet'));
      return {
        load: () => path,
        async read() {
          const rows = hasFiles() ? await sql(`from ${literal(`${path}/**/*.parquet`)}`) : [];
          expect(await (await openTable(path)).scan().toArray()).toHaveLength(rows.length);
          return rows;
        },
      };
    },
  });
  for (const { name, run } of checks) test(name, run);
});

/** A sound connector in memory, but for one flaw. */
function flawed(flaw, guarantees = ['atomic', 'exactly-once', 'idempotent-epochs']) {
  function create(schema) {
    const visible = [];
    const epochs = new Set();
    function newWrite() {
      const [shared, committed, named] = [[], [], new Map()];
      const createWriter = (partitionId) => {
        shared[partitionId] ??= [];
        const rows = flaw === 'keeps what a failed attempt wrote' ? shared[partitionId] : [];
        return {
          write: (row) => void rows.push(flaw === 'keeps the row object' ? row : { ...row }),
          commit() {
            if (flaw === 'fails with no rows' && rows.length === 0) throw new Error('nothing to flush');
            committed.push(rows);
            named.set(partitionId, rows);
            if (flaw === 'publishes as tasks commit') visible.push(...rows.splice(0));
            return { partitionId, rows };
          },
          abort() {},
          close() {},
        };
      };
      const recipes = {
        'has a closure in its recipe': { module: import.meta.url, name: 'x', input: () => {} },
        'names a missing export in its recipe': { module: 'node:os', name: 'rebuild', input: null },
      };
      return {
        createBatchWriterFactory: () => ({ createWriter, recipe: () => recipes[flaw] }),
        useCommitCoordinator: () => false,
        commit(messages) {
          if (flaw === 'replaces earlier rows') visible.length = 0;
          if (flaw === 'publishes every attempt that committed')
            return void visible.push(...committed.flat());
          for (const { partitionId, rows } of messages)
            visible.push(
              ...(flaw === 'lets a late attempt overwrite the winner' ? named.get(partitionId) : rows),
            );
        },
        abort(messages) {
          if (flaw === 'trips over an empty slot') for (const { rows } of messages) rows.length = 0;
          if (flaw === 'deletes earlier rows on abort') visible.length = 0;
        },
      };
    }
    function toStreaming(write = newWrite()) {
      return {
        createStreamingWriterFactory: write.createBatchWriterFactory,
        commit(epochId, messages) {
          if (epochs.has(epochId) && flaw !== 'forgets its epochs') return;
          epochs.add(epochId);
          write.commit(messages);
        },
        abort() {},
      };
    }
    const table = {
      name: () => 'memory',
      schema: () => schema,
      capabilities: () => new Set(['BATCH_WRITE', 'STREAMING_WRITE']),
      newWriteBuilder: () => ({ build: () => ({ toBatch: newWrite, toStreaming }) }),
      lastEpoch: flaw === 'loses the offset' ? () => ({ epochId: 1, offset: null }) : undefined,
    };
    return { load: () => table, read: () => visible };
  }
  return { guarantees, create };
}

async function brokenRules(connector) {
  const broken = [];
  for (const { name, run } of connectorChecks(connector)) await run().catch(() => broken.push(name));
  return broken;
}

test.each([
  ['has no flaw', []],
  ['replaces earlier rows', ['appends', 'abort with empty slots', 'repeated epochs']],
  ['fails with no rows', ['empty input']],
  ['keeps the row object', ['reused rows']],
  ['keeps what a failed attempt wrote', ['retries', 'duplicate attempts']],
  ['publishes every attempt that committed', ['duplicate attempts']],
  ['lets a late attempt overwrite the winner', ['duplicate attempts']],
  ['trips over an empty slot', ['abort with empty slots']],
  ['deletes earlier rows on abort', ['abort with empty slots']],
  [
    'publishes as tasks commit',
    ['duplicate attempts', 'abort with empty slots', 'hidden until the commit', 'repeated epochs'],
  ],
  ['forgets its epochs', ['repeated epochs']],
  ['loses the offset', ['repeated epochs']],
])('a connector that %s breaks %j', async (flaw, rules) => {
  expect(await brokenRules(flawed(flaw))).toEqual(rules);
});

test.each([
  ['has no recipe', 'has no recipe'],
  ['has a closure in its recipe', 'not plain data'],
  ['names a missing export in its recipe', 'exports no function named rebuild'],
])('a connector that %s cannot claim to be portable', async (flaw, reason) => {
  await expect(checkConnector(flawed(flaw, ['portable']))).rejects.toThrow(
    new RegExp(`^The connector breaks the rule "a factory that can travel": .*${reason}.*$`),
  );
});

test('a connector is held only to what it claims', async () => {
  expect(await brokenRules(flawed('publishes as tasks commit', ['streaming']))).toEqual([]);
});

test('a failure says which rows are wrong, and when', async () => {
  await expect(checkConnector(flawed('forgets its epochs'))).rejects.toThrow(
    'after epoch 0 was committed again, 20 rows are there more than once, such as "epoch 0 0"',
  );
});

test('a misspelt guarantee is refused, and not passed over', () => {
  expect(() => connectorChecks(flawed('has no flaw', ['atomik']))).toThrow('atomik');
});
