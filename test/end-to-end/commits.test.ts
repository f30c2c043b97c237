import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, fromFiles, openTable } from 'lakesink';
import { RenameCommitProtocol } from 'lakesink/connector';
import { SimulatedDisk } from 'lakesink/testing';
import { describe, expect, test } from 'vitest';
import { contentsOf, dataFiles, filesUnder } from '../support/files.js';
import { plainValues } from '../support/plain-reader.js';
import { failureOf, heldRows, until } from '../support/promise.js';
import { scratch } from '../support/scratch.js';

const schema = 'n int, day int';
const rowsOf = (...ns) => ns.map((n) => ({ n, day: n % 10 }));
const write = (path, rows, options) => from(rows, { schema }).writeTo(path, options).partitionedBy('day');
const numbers = async (path, options) =>
  (await (await openTable(path, options)).scan().toArray()).map(({ n }) => n).sort((a, b) => Number(a - b));
const codeOf = async (promise) => (await failureOf(promise)).code;
const leases = (path) => filesUnder(join(path, '_temporary')).filter((name) => name.endsWith('.lease'));

async function tableWith(...ns) {
  const path = join(scratch(), 't');
  await write(path, rowsOf(...ns)).create();
  return path;
}

/** Starts a write, and waits until it has a job in the table's staging. */
async function begun(path, ns, finish, options) {
  const others = leases(path).length;
  const { rows, release } = heldRows(rowsOf(...ns));
  const result = finish(write(path, rows, options));
  result.catch(() => {});
  await until(() => leases(path).length > others);
  return { result, release };
}

function* failingAt(count) {
  for (let n = 0; n < count; n++) yield { n, day: n % 3 };
  throw new Error('the source broke');
}

describe('a plain reader', () => {
  test('sees one row when ten files are overwritten with one', async () => {
    const path = await tableWith(0, 1, 2, 3, 4, 5, 6, 7, 8, 9);
    expect(await write(path, rowsOf(11)).overwriteAll()).toMatchObject({ numFiles: 1, numRemovedFiles: 10 });
    expect(await plainValues(path, 'n')).toEqual([11]);
    expect(readdirSync(path).sort()).toEqual(['_SUCCESS', '_lakesink', 'day=1']);
  });

  test('finds the other partitions untouched when one is overwritten', async () => {
    const path = await tableWith(1, 2);
    const untouched = contentsOf(join(path, 'day=1'));
    await write(path, rowsOf(12)).overwritePartitions();
    expect([await plainValues(path, 'n'), contentsOf(join(path, 'day=1'))]).toEqual([[1, 12], untouched]);
  });

  test('sees both of two appends from one builder', async () => {
    const path = join(scratch(), 't');
    const writer = write(path, rowsOf(1));
    await writer.append();
    await writer.append();
    expect([await plainValues(path, 'n'), dataFiles(path).length]).toEqual([[1, 1], 2]);
  });

  test.each(['overwriteAll', 'overwritePartitions', 'replace'])(
    'loses nothing when a table is read into its own %s',
    async (mode) => {
      const path = await tableWith(1, 2, 11);
      await (await openTable(path)).scan().writeTo(path)[mode]({ workers: 1 });
      expect(await plainValues(path, 'n')).toEqual([1, 2, 11]);
    },
  );
});

describe('a write that fails', () => {
  test('at row 500,000 of an overwrite leaves the old data, and no staging', async () => {
    const path = await tableWith(1, 2);
    const before = contentsOf(path);
    expect(
      await codeOf(write(path, failingAt(500_000)).option('maxRecordsPerFile', 50_000).overwriteAll()),
    ).toBe('SOURCE_FAILED');
    expect([contentsOf(path), existsSync(join(path, '_temporary'))]).toEqual([before, false]);
  });

  test.each(['create', 'append', 'overwriteAll', 'createOrReplace'])(
    'to %s a new table leaves not even a directory',
    async (mode) => {
      const root = scratch();
      expect(await codeOf(write(join(root, 'lake/t'), failingAt(10))[mode]())).toBe('SOURCE_FAILED');
      expect(readdirSync(root)).toEqual([]);
    },
  );

  test("leaves another job's staging alone", async () => {
    const path = await tableWith(1);
    const other = await begun(path, [2], (writer) => writer.append());
    await failureOf(write(path, failingAt(10)).append());
    other.release();
    await other.result;
    expect(await plainValues(path, 'n')).toEqual([1, 2]);
  });

  test('for its partition columns names both sets', async () => {
    const path = await tableWith(1);
    const error = await failureOf(write(path, rowsOf(2)).partitionedBy('n').append());
    expect(error.message).toMatch(/partitioned by day, .* partitioning by n\./);
  });

  test.each(['append', 'overwriteAll', 'createOrReplace', 'create'])(
    'to %s a folder of documents touches nothing',
    async (mode) => {
      const path = scratch();
      mkdirSync(join(path, 'taxes'));
      for (const name of ['thesis.docx', 'taxes/2024.csv']) writeFileSync(join(path, name), 'a,b\n1,2\n');
      const before = contentsOf(path);
      expect(await codeOf(write(path, rowsOf(1)).option('adopt', true)[mode]())).toBe('NOT_A_TABLE');
      expect([contentsOf(path), readdirSync(path).sort()]).toEqual([before, ['taxes', 'thesis.docx']]);
    },
  );

  test.each([
    ['ENOSPC', 'write', /disk is full/],
    ['EROFS', 'mkdir', /read-only/],
    ['EACCES', 'checkWritable', /permissions/],
    ['EMFILE', 'create', /ulimit -n/],
    ['EMFILE', 'open', /ulimit -n/],
  ])('with %s at %s says why, and loses nothing', async (code, operation, hint) => {
    const disk = new SimulatedDisk();
    await write('/t', rowsOf(1), { fileSystem: disk.spawn() }).create();
    const before = disk.listFiles('/');
    const fileSystem = disk.spawn().failAt(({ name }) => name === operation, { code, mode: 'for-good' });
    const error = await failureOf(write('/t', rowsOf(2), { fileSystem }).overwriteAll());
    expect(error).toMatchObject({ code: 'IO_ERROR', message: expect.stringMatching(hint) });
    expect([disk.listFiles('/'), fileSystem.numOpenFiles]).toEqual([before, 0]);
  });
});

describe('rivals', () => {
  test.each(['overwriteAll', 'overwritePartitions', 'replace'])(
    'that both %s leave the rows of exactly one',
    async (mode) => {
      const path = await tableWith(1);
      const slow = await begun(path, [11, 12], (writer) => writer[mode]());
      await write(path, rowsOf(21))[mode]();
      slow.release();
      expect(await codeOf(slow.result)).toBe('CONFLICT');
      expect([await plainValues(path, 'n'), existsSync(join(path, '_temporary'))]).toEqual([[21], false]);
    },
  );

  test('that overwrite different partitions both succeed', async () => {
    const path = await tableWith(1, 2);
    const slow = await begun(path, [11], (writer) => writer.overwrite('day = 1'));
    await write(path, rowsOf(22)).overwritePartitions();
    slow.release();
    await slow.result;
    expect(await plainValues(path, 'n')).toEqual([11, 22]);
  });

  test('that append to a missing table all land, though each would have made it a little differently', async () => {
    const disk = new SimulatedDisk();
    const to = (fileSystem) => ['/t', { fileSystem }];
    const slow = disk.spawn();
    const paused = slow.pauseAt(({ name }) => name === 'sync');
    const appending = from([{ day: 2, n: 2 }])
      .writeTo(...to(slow))
      .append();
    await paused;
    await from([{ n: 1, day: 1 }])
      .writeTo(...to(disk.spawn()))
      .append();
    slow.resume();
    await appending;
    expect(await numbers(...to(slow))).toEqual([1n, 2n]);
  });
});

describe('an id', () => {
  test.each(['create', 'append', 'overwriteAll', 'overwritePartitions', 'createOrReplace'])(
    'makes a %s land once, run again or at the same moment',
    async (mode) => {
      for (let seed = 0; seed < 4; seed++) {
        const disk = new SimulatedDisk({ seed });
        const run = () => write('/t', rowsOf(1, 2), { fileSystem: disk.spawn() })[mode]({ id: 'load' });
        const results = [...(await Promise.all([run(), run()])), await run()];
        expect(results.map(({ alreadyDone }) => alreadyDone).sort()).toEqual([false, true, true]);
        expect(results).toMatchObject(Array(3).fill({ version: 1, numOutputRows: 2, numFiles: 2 }));
        expect([await numbers('/t', { fileSystem: disk.spawn() }), disk.listFiles('/t/_temporary')]).toEqual([
          [1, 2],
          [],
        ]);
      }
    },
  );

  test('is refused with another mode or condition, and is remembered through a replace', async () => {
    const path = await tableWith(1);
    const options = { id: 'load' };
    await write(path, rowsOf(11)).overwrite('day = 1', options);
    await write(path, rowsOf(21)).replace();
    expect(await write(path, rowsOf(11)).overwrite('day=1', options)).toMatchObject({
      version: 2,
      alreadyDone: true,
    });
    expect(await codeOf(write(path, rowsOf(11)).append(options))).toBe('ID_REUSED');
    expect(await codeOf(write(path, rowsOf(12)).overwrite('day = 2', options))).toBe('ID_REUSED');
    expect(await plainValues(path, 'n')).toEqual([21]);
  });
});

describe('an AbortSignal', () => {
  test('stops a write whose source is waiting', async () => {
    const path = await tableWith(1);
    const [before, stop] = [contentsOf(path), new AbortController()];
    const { result } = await begun(path, [2], (writer) => writer.overwriteAll({ signal: stop.signal }));
    stop.abort();
    expect([await codeOf(result), contentsOf(path)]).toEqual(['ABORTED', before]);
  });

  test('stops a write on threads', async () => {
    const path = await tableWith(1);
    const input = join(scratch(), 'rows.csv');
    writeFileSync(input, `n,day\n${'2,2\n'.repeat(200_000)}`);
    const [before, stop] = [contentsOf(path), new AbortController()];
    const options = {
      workers: 2,
      signal: stop.signal,
      onProgress: ({ numRows }) => numRows > 0 && stop.abort(),
    };
    expect(await codeOf(fromFiles([input, input]).writeTo(path).overwriteAll(options))).toBe('ABORTED');
    expect([contentsOf(path), existsSync(join(path, '_temporary'))]).toEqual([before, false]);
  });

  test.each(['overwriteAll', 'replace'])(
    'at any operation of %s is heeded before the commit, and ignored after it',
    async (mode) => {
      const base = new SimulatedDisk();
      await write('/t', rowsOf(1), { fileSystem: base.spawn() }).create();
      for (let at = 0, over = false; !over; at++) {
        const [disk, stop] = [base.fork(), new AbortController()];
        const fileSystem = disk.spawn();
        let committed = false;
        disk.onOperation = ({ index, to }) => {
          if (!stop.signal.aborted && to?.endsWith('.commit')) committed = true;
          if (index >= at) stop.abort();
        };
        const outcome = await write('/t', rowsOf(2), { fileSystem })
          [mode]({ signal: stop.signal })
          .then(
            () => 'done',
            (error) => error.code,
          );
        over = !stop.signal.aborted;
        expect([outcome, await numbers('/t', { fileSystem })], `at ${at}`).toEqual(
          committed ? ['done', [2]] : ['ABORTED', [1]],
        );
        expect(disk.listFiles('/t/_temporary')).toEqual([]);
      }
    },
  );
});

describe("a user's commit protocol", () => {
  test('is driven through the whole of a job, tasks included, even when threads were asked for', async () => {
    const calls = [];
    class Recording extends RenameCommitProtocol {}
    for (const name of [
      'setupJob',
      'setupTask',
      'newTaskTempFile',
      'commitTask',
      'onTaskCommit',
      'deleteWithJob',
      'commitJob',
    ]) {
      Recording.prototype[name] = function (...args) {
        calls.push(name);
        return RenameCommitProtocol.prototype[name].apply(this, args);
      };
    }
    const [source, path] = [await tableWith(2), await tableWith(1)];
    await fromFiles(source)
      .writeTo(path, { commitProtocol: (...args) => new Recording(...args) })
      .overwriteAll({ workers: 2 });
    expect(calls).toEqual([
      'setupJob',
      'setupTask',
      'newTaskTempFile',
      'commitTask',
      'onTaskCommit',
      'deleteWithJob',
      'commitJob',
    ]);
    expect(await plainValues(path, 'n')).toEqual([2]);
  });

  test.each(['append', 'replace'])('can veto the commit of %s, which is then aborted', async (mode) => {
    class Vetoing extends RenameCommitProtocol {
      async commitJob() {
        throw new Error('not approved');
      }
    }
    const path = await tableWith(1);
    const before = contentsOf(path);
    const error = await failureOf(
      write(path, rowsOf(2), { commitProtocol: (...args) => new Vetoing(...args) })[mode](),
    );
    expect([error.code, error.cause.message, contentsOf(path)]).toEqual([
      'WRITE_FAILED',
      'not approved',
      before,
    ]);
  });
});
