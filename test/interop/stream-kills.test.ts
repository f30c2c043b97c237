import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { lakesink, start } from '../support/command.js';
import { differences, literal } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

const KILLS = 50;
const row = (id) => `${id},${id % 3},"note ${id}\nsecond, line"\n`;

it.each([
  ['a growing CSV file', (input) => join(input, '0.csv'), () => 0],
  ['a directory of growing files', (input) => input, (kill) => 99 - Math.floor(kill / 3)],
])(
  `has each row of %s exactly once after ${KILLS} kills at random instants`,
  async (_, followed, fileOf) => {
    const root = scratch();
    const [input, table] = [join(root, 'in'), join(root, 't')];
    mkdirSync(input);
    const words = ['stream', followed(input), '--to', table, '--id', 's', '--partition-by', 'part'];
    const delays = fc.sample(fc.noBias(fc.nat(80)), KILLS);
    let numRows = 0;

    for (const [kill, delay] of delays.entries()) {
      const file = join(input, `${fileOf(kill)}.csv`);
      if (kill === 0 || fileOf(kill) !== fileOf(kill - 1)) appendFileSync(file, 'id,part,note\n');
      const text = Array.from({ length: 400 }, () => row(numRows++)).join('');
      const middle = text.indexOf('\nsecond', text.length - 500) + 1;
      appendFileSync(file, text.slice(0, middle));
      const { child, ended } = start([...words, '--every', '5ms', '--every-rows', '40']);
      // Counted from the first epoch, so that the kill meets a stream at work however slow the machine is.
      if (kill % 5 !== 0)
        await Promise.race([ended, new Promise((resolve) => child.stdout.once('data', resolve))]);
      await sleep(kill % 5 === 0 ? 4 * delay : delay);
      appendFileSync(file, text.slice(middle));
      child.kill('SIGKILL');
      expect(await ended).toMatchObject({ signal: 'SIGKILL', stderr: '' });
    }

    expect(await lakesink([...words, '--once'])).toMatchObject({ code: 0, stderr: '' });
    const expected = `select i, i % 3, 'note ' || i || chr(10) || 'second, line' from range(${numRows}) r(i)`;
    expect(
      await differences(expected, `select id, part, note from ${literal(`${table}/**/*.parquet`)}`),
    ).toBe(0);
    expect(await lakesink(['verify', table])).toMatchObject({ code: 0 });
  },
  300_000,
);
