// Puts the connector through lakesink's contract check: node --test examples/connector/check.js
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { connectorChecks } from 'lakesink/testing';
import { manifestTable } from './manifest-table.js';
import { readManifests } from './read-manifests.js';

const checks = connectorChecks({
  guarantees: ['atomic', 'exactly-once', 'portable', 'idempotent-epochs'],
  async create(schema) {
    const directory = await mkdtemp(join(tmpdir(), 'manifest-'));
    return {
      load: () => manifestTable(directory, schema),
      read: () => readManifests(directory),
      close: () => rm(directory, { recursive: true }),
    };
  },
});

for (const { name, run } of checks) test(name, run);
