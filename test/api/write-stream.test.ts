import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createWriteStream } from 'lakesink';
import { expect, test } from 'vitest';
import { sql } from '../support/duckdb.js';
import { gate, recordingTable } from '../support/recording-table.js';
import { scratch } from '../support/scratch.js';

function* numbers(count) {
  for (let n = 0; n < count; n++) yield { n, side: n % 2 ? 'odd' : 'even' };
}

test('a pipeline lands in one commit, and leaves its result on the stream', async () => {
  const path = join(scratch(), 'table');
  const stream = createWriteStream(path, {
    mode: 'append',
    partitionedBy: 'side',
    options: { compression: 'zstd' },
  });
  await pipeline(Readable.from(numbers(50_000)), stream);
  expect(stream.result).toMatchObject({ version: 1, numOutputRows: 50_000, numParts: 2 });
  expect(await sql(`select count(distinct n)::int n from '${path}/*/*.zstd.parquet'`)).toEqual([
    { n: 50_000 },
  ]);
});

test('writes that nobody awaits keep their order and their values', async () => {
  const path = join(scratch(), 'table');
  const stream = createWriteStream(path);
  for (const row = { n: 0 }; row.n < 40_000; row.n++) stream.write(row);
  await finished(stream.end());
  const where = `read_parquet('${path}/*.parquet', file_row_number = true) where n = file_row_number`;
  expect(await sql(`select count(*)::int n from ${where}`)).toEqual([{ n: 40_000 }]);
});

test('a slow sink holds the source back', async () => {
  const [stuck, freed] = [gate(), gate()];
  const writeBatch = () => {
    stuck.open();
    return freed.opened;
  };
  const stream = createWriteStream(recordingTable({ writerExtras: () => ({ writeBatch }) }), {
    mode: 'append',
  });
  let pulled = 0;
  const done = pipeline(
    Readable.from(numbers(200_000)).map(() => ({ n: pulled++ })),
    stream,
  );
  await stuck.opened;
  await sleep(300);
  expect(pulled).toBeLessThan(40_000);
  freed.open();
  await done;
  expect(stream.result.numOutputRows).toBe(200_000);
});

test('a source that fails, a bad row and a destroyed stream each leave nothing', async () => {
  const path = join(scratch(), 'table');
  function* failing() {
    yield* numbers(50_000);
    throw new Error('cut off');
  }
  const stream = createWriteStream(path);
  const closed = new Promise((resolve) => stream.on('close', resolve));
  await expect(pipeline(Readable.from(failing()), stream)).rejects.toThrow('cut off');
  await closed;
  await expect(
    pipeline(Readable.from([{ n: 'x' }]), createWriteStream(path, { schema: 'n int' })),
  ).rejects.toThrow('does not fit int');
  const abandoned = createWriteStream(path);
  abandoned.write({ n: 1 });
  await once(abandoned.destroy(), 'close');
  expect(existsSync(path)).toBe(false);
});

test('a stream whose id has landed takes its rows and adds none', async () => {
  const path = join(scratch(), 'table');
  const streams = [];
  for (const _ of [1, 2]) {
    streams.push(createWriteStream(path, { mode: 'append', id: 'once' }));
    await pipeline(Readable.from(numbers(5000)), streams.at(-1));
  }
  expect(streams.map(({ result }) => [result.version, result.alreadyDone])).toEqual([
    [1, false],
    [1, true],
  ]);
});
