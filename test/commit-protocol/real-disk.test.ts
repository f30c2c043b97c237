import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { rebuildTaskStaging } from '../../src/commit-protocol/staging/task-staging.js';
import { nodeFileSystem } from '../../src/storage/local/node-file-system.js';
import { verify } from '../../src/table-formats/hive/verify.js';
import { SimulatedDisk } from '../../src/testing/index.js';
import { scratch } from '../support/scratch.js';
import { rowsOf, runAttempt, stage, tableOn, write } from './jobs.js';

test('a task rebuilt from plain data stages files that the driver commits, and scratch files go with the job', async () => {
  const path = scratch();
  const table = tableOn(nodeFileSystem, path);
  const { protocol } = await stage(table, {});
  const message = await runAttempt(rebuildTaskStaging(structuredClone(protocol.recipe().input)), {
    a: ['x'],
  });
  writeFileSync(protocol.newJobScratchPath(), 'spill');
  await protocol.commitJob([JSON.parse(JSON.stringify(message))]);
  expect(await rowsOf(table)).toEqual(['x']);
  expect(readdirSync(path).sort()).toEqual(['_SUCCESS', '_lakesink', 'p=a']);
});

test('twelve appends that race to create a table all land', async () => {
  const table = tableOn(nodeFileSystem, `${scratch()}/new/table`);
  const rows = [...'abcdefghijkl'];
  await Promise.all(rows.map((row) => write(table, { a: [row] })));
  expect(await rowsOf(table)).toEqual(rows);
  expect(await verify(table)).toMatchObject({ version: 12, problems: [] });
});

test('300 files written side by side hold eight descriptors at most', async () => {
  const disk = new SimulatedDisk();
  const fileSystem = disk.spawn();
  let most = 0;
  disk.onOperation = () => {
    most = Math.max(most, fileSystem.numOpenFiles);
  };
  await write(
    tableOn(fileSystem),
    Object.fromEntries(Array.from({ length: 300 }, (_, index) => [index, ['x']])),
  );
  expect(most).toBeLessThanOrEqual(8);
  expect(await verify(tableOn(fileSystem))).toMatchObject({ numFiles: 300, problems: [] });
});

test('the host tells a process that has ended from one that runs', async () => {
  const { host } = nodeFileSystem;
  const child = spawn(process.execPath, ['-e', '']);
  await once(child, 'exit');
  expect(host.isRunning(`${child.pid}-`)).toBe(false);
  expect(host.isRunning(host.processId)).not.toBe(false);
});
