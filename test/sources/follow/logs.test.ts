import {
  appendFileSync,
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { fromFiles } from 'lakesink';
import { describe, expect, it } from 'vitest';
import { follow, idsIn, range } from '../../operations/stream/sources.js';
import { scratch } from '../../support/scratch.js';

const lines = (...ids) => ids.map((id) => `{"id":${id}}\n`).join('');

/** A directory with `log.jsonl`, of which `pattern` is followed. Each `run` is as a new process. */
function setUp(pattern) {
  const root = scratch();
  const at = (name) => join(root, 'in', name);
  const [log, table] = [at('log.jsonl'), join(root, 't')];
  mkdirSync(at(''));
  const writer = () => fromFiles(at(pattern)).writeTo(table);
  const run = (options) => writer().stream({ id: 's', once: true, ...options });
  return { root, at, log, writer, run, ids: () => idsIn(table) };
}

/** As gzip does it, but with a time long before the log's own, which must not matter. */
function compress(path) {
  writeFileSync(`${path}.gz`, gzipSync(readFileSync(path)));
  utimesSync(`${path}.gz`, 1000, 1000);
  rmSync(path);
}

/** Gives an `onProgress` that makes a change once, when the epoch is planned and is not yet read through. */
function midEpoch(change) {
  let left = 1;
  return () => left-- > 0 && change();
}

it.each([1, 2])(
  'a log that is rotated while %i workers read a backlog has each row once',
  async (workers) => {
    const { at, log, run, ids } = setUp('');
    const backlog = range(100, 60_100);
    for (const part of range(0, 3))
      writeFileSync(at(`a${part}.jsonl`), lines(...backlog.filter((id) => id % 3 === part)));
    writeFileSync(log, lines(1, 2));
    const onProgress = midEpoch(() => {
      renameSync(log, at('log.1.jsonl'));
      writeFileSync(log, lines(3, 4, 5));
    });
    await run({ workers, onProgress });
    await run();
    expect(await ids()).toEqual([1, 2, 3, 4, 5, ...backlog]);
  },
);

it('a large file that is deleted during its epoch is read to its end', async () => {
  const { at, run, ids } = setUp('');
  const paths = ['a.json', 'b.json'].map(at);
  for (const [half, path] of paths.entries()) {
    writeFileSync(
      path,
      JSON.stringify(range(half * 3000, half * 3000 + 3000).map((id) => ({ id, pad: 'x'.repeat(800) }))),
    );
    utimesSync(path, 1000, 1000);
  }
  await run({ workers: 1, onProgress: midEpoch(() => rmSync(paths[1])) });
  expect(await ids()).toEqual(range(0, 6000));
});

describe.each([
  ['a directory', ''],
  ['a glob', '*.jsonl'],
  ['one file', 'log.jsonl'],
])('a stream of %s', (_, pattern) => {
  it.each([
    ['log.jsonl.2', 'log.jsonl.1'],
    ['log.2.jsonl', 'log.1.jsonl'],
    ['log.jsonl-20260301', 'log.jsonl-20260302'],
  ])('takes each row once when it was down for rotations to %s and %s', async (first, second) => {
    const { at, log, run, ids } = setUp(pattern);
    writeFileSync(log, lines(1, 2, 3));
    await run();
    appendFileSync(log, lines(4));
    renameSync(log, at(first));
    writeFileSync(log, lines(5));
    renameSync(log, at(second));
    expect(await run()).toMatchObject({ numOutputRows: 2 });
    writeFileSync(log, lines(6));
    appendFileSync(at(second), lines(7));
    await run();
    expect(await ids()).toEqual(range(1, 8));
  });

  it('takes only the new rows of a log that was compressed before it had them all', async () => {
    const { at, log, run, ids } = setUp(pattern);
    writeFileSync(log, lines(1, 2));
    await run();
    appendFileSync(log, lines(3, 4, 5));
    renameSync(log, at('log.jsonl.1'));
    compress(at('log.jsonl.1'));
    writeFileSync(log, lines(6));
    await run({ everyRows: 2 });
    renameSync(at('log.jsonl.1.gz'), at('log.jsonl.2.gz'));
    renameSync(log, at('log.jsonl.1'));
    writeFileSync(log, lines(7));
    await run();
    writeFileSync(at('log.jsonl.1.gz'), gzipSync(lines(6)));
    await run();
    rmSync(at('log.jsonl.1'));
    expect(await run()).toMatchObject({ numEpochs: 0 });
    expect(await ids()).toEqual(range(1, 8));
  });

  it.each([
    ['deleted', (log) => rmSync(log)],
    ['moved to another directory', (log, root) => renameSync(log, join(root, 'elsewhere'))],
  ])('reads on in a log that is %s while its writer has it open', async (_, takeAway) => {
    const { root, log, writer, ids } = setUp(pattern);
    const old = openSync(log, 'a');
    writeSync(old, lines(1));
    const stream = follow(writer());
    await stream.epoch();
    takeAway(log, root);
    writeFileSync(log, lines(2));
    await stream.epoch();
    writeSync(old, lines(3));
    closeSync(old);
    await stream.epoch();
    await stream.stop();
    expect(await ids()).toEqual([1, 2, 3]);
  });

  it('reads a new file from its start, and warns, when the old one was deleted while it was down', async () => {
    const { log, run, ids } = setUp(pattern);
    writeFileSync(log, lines(1, 2));
    await run();
    writeFileSync(`${log}.tmp`, lines(3));
    renameSync(`${log}.tmp`, log);
    expect(await run()).toMatchObject({ warnings: [expect.stringContaining('is a new file')] });
    expect(await ids()).toEqual([1, 2, 3]);
  });

  it('takes no row twice from a log that is copied and truncated, and refuses to go on', async () => {
    const { at, log, run, ids } = setUp(pattern);
    writeFileSync(log, lines(1, 2));
    await run();
    copyFileSync(log, at('log.1.jsonl'));
    expect(await run()).toMatchObject({ numEpochs: 0 });
    truncateSync(log);
    appendFileSync(log, lines(3, 4, 5));
    await expect(run()).rejects.toMatchObject({
      code: 'INPUT_CHANGED',
      message: expect.stringContaining('truncating'),
    });
    expect(await ids()).toEqual([1, 2]);
  });
});

it('a stream of one file leaves alone what was rotated before it began, and its neighbours', async () => {
  const { at, log, run, ids } = setUp('log.jsonl');
  writeFileSync(at('log.jsonl.1'), lines(90));
  writeFileSync(log, lines(1));
  await run();
  for (const name of ['log-2024.jsonl', 'other.jsonl']) writeFileSync(at(name), lines(91));
  renameSync(at('log.jsonl.1'), at('log.jsonl.2'));
  compress(at('log.jsonl.2'));
  appendFileSync(log, lines(2));
  renameSync(log, at('log.jsonl.1'));
  writeFileSync(log, lines(3));
  await run();
  expect(await ids()).toEqual([1, 2, 3]);
});

it('a stream of one file finds it under any name in its directory', async () => {
  const { at, log, run, ids } = setUp('log.jsonl');
  writeFileSync(log, lines(1));
  await run();
  appendFileSync(log, lines(2));
  renameSync(log, at('yesterday'));
  expect(await run()).toMatchObject({ warnings: [expect.stringContaining('There is no file')] });
  expect(await ids()).toEqual([1, 2]);
});

it('a file that was never there is still refused', async () => {
  await expect(setUp('log.jsonl').run()).rejects.toMatchObject({ code: 'INPUT_NOT_FOUND' });
});
