import { closeSync, mkdirSync, mkdtempSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { lakesink, start } from '../support/command.js';
import { differences, literal } from '../support/duckdb.js';

const ROTATIONS = 600;
const ROTATION_MS = 100;
/** So many files are renamed at each rotation. An older one gets a number that it keeps. */
const RENUMBERED = 10;

/** Writes numbered rows to a log, and rotates it by numbered renames, for a minute. */
class RotatingLog {
  numRows = 0;
  numRotations = 0;

  constructor(path, nameOf) {
    Object.assign(this, { path, nameOf, file: openSync(path, 'a') });
    this.#write(this.file);
  }

  async run() {
    const began = performance.now();
    for (let now = 0; this.numRotations < ROTATIONS; now = performance.now() - began) {
      if (now >= (this.numRotations + 1) * ROTATION_MS) await this.#rotate();
      this.#write(this.file);
      await sleep(10);
    }
    closeSync(this.file);
  }

  async #rotate() {
    for (let number = Math.min(this.numRotations++, RENUMBERED); number > 0; number--)
      renameSync(
        this.nameOf(number),
        this.nameOf(number < RENUMBERED ? number + 1 : 1000 + this.numRotations),
      );
    renameSync(this.path, this.nameOf(1));
    const old = this.file;
    await sleep(1);
    this.file = openSync(this.path, 'a');
    this.#write(old);
    closeSync(old);
  }

  /** Each write stops once in the middle of a line. */
  #write(file) {
    const text = Array.from(
      { length: 5 },
      () => `{"id":${this.numRows},"note":"row ${this.numRows++}"}\n`,
    ).join('');
    writeSync(file, text.slice(0, 40));
    writeSync(file, text.slice(40));
  }
}

it.concurrent.for([
  ['its directory', '', (number) => `log.${number}.jsonl`],
  ['its own name', 'log.jsonl', (number) => `log.jsonl.${number}`],
])(
  'a log that is rotated every 100 ms for a minute, and followed by %s through kills, lands exactly once',
  { timeout: 300_000 },
  async ([, followed, nameOf], { onTestFinished }) => {
    const root = mkdtempSync(join(tmpdir(), 'lakesink-'));
    onTestFinished(() => rmSync(root, { recursive: true, force: true }));
    const [input, table] = [join(root, 'in'), join(root, 't')];
    mkdirSync(input);
    const words = ['stream', join(input, followed), '--to', table, '--id', 's'];
    const log = new RotatingLog(join(input, 'log.jsonl'), (number) => join(input, nameOf(number)));
    // A stream of one file begins with the rows that the file has at its first commit.
    expect(await lakesink([...words, '--once'])).toMatchObject({ code: 0 });

    let writing = true;
    const written = log.run().finally(() => {
      writing = false;
    });
    const lives = fc.sample(fc.noBias(fc.integer({ min: 500, max: 6000 })), 200);
    let [numKills, numAtWork] = [0, 0];
    while (writing) {
      const { child, ended } = start([...words, '--every', '100ms']);
      await Promise.race([sleep(lives[numKills++]), written]);
      child.kill('SIGKILL');
      const { signal, stdout, stderr } = await ended;
      expect({ signal, stderr }).toEqual({ signal: 'SIGKILL', stderr: '' });
      if (stdout !== '') numAtWork++;
    }

    expect(await lakesink([...words, '--once'])).toMatchObject({ code: 0, stderr: '' });
    console.log(
      `${log.numRows} rows, ${log.numRotations} rotations, ${numKills} kills (${numAtWork} after a commit).`,
    );

    expect(numAtWork).toBeGreaterThan(3);
    const expected = `select i, 'row ' || i from range(${log.numRows}) r(i)`;
    expect(await differences(expected, `select id, note from ${literal(`${table}/*.parquet`)}`)).toBe(0);
    expect(await lakesink(['verify', table])).toMatchObject({ code: 0 });
  },
);
