import { gzipSync } from 'node:zlib';
import { fromFiles, openTable } from '../../src/index.js';
import { SimulatedDisk } from '../../src/testing/index.js';
import { Random } from '../../src/testing/random.js';

// Histories in which another process changes the inputs between any two operations of the one that reads them.
// The source is imported, and not the build, so that the mutants reach it.

const TABLE = '/lake/t';
const SCHEMA = 'id int, note string';
const noteOf = (id) => `row ${id}${'.'.repeat(id % 5)}`;
const rowOf = (id) => ({ id, note: noteOf(id) });
const FORMATS = {
  jsonl: { head: '', line: (id) => `${JSON.stringify(rowOf(id))}\n` },
  csv: { head: 'id,note\n', line: (id) => `${id},${noteOf(id)}\n` },
};

async function rowsIn(disk) {
  const table = await openTable(TABLE, { fileSystem: disk.spawn() }).catch((error) => {
    if (error.code !== 'TABLE_NOT_FOUND') throw error;
  });
  return ((await table?.scan({ bigints: 'number' }).toArray()) ?? []).sort((a, b) => a.id - b.id);
}

/** A program that writes a log and rotates it. `rows` is the model: all that it has written. */
class Logger {
  rows = [];
  /** The rotated files, the newest first. */
  #rotated = [];
  #ids = [];
  #numDated = 0;

  constructor(disk, random) {
    Object.assign(this, { disk, random, fileSystem: disk.spawn() });
    this.extension = random.pick(Object.keys(FORMATS));
    this.format = FORMATS[this.extension];
    this.path = `/in/app.${this.extension}`;
    this.numbered = random.chance(0.6);
    this.suffixed = random.chance(0.5);
  }

  async begin() {
    this.file = await this.fileSystem.create(this.path);
    await this.file.write(Buffer.from(this.format.head));
    this.#ids = [];
  }

  async append(file = this.file, ids = this.#ids) {
    const added = Array.from({ length: 1 + this.random.below(3) }, (_, index) => this.rows.length + index);
    const text = Buffer.from(added.map(this.format.line).join(''));
    // On this disk every file looks long finished, and a finished CSV file's last line needs no line end.
    const pause = this.extension === 'csv' ? 0 : this.random.below(text.length);
    this.rows.push(...added.map(rowOf));
    ids.push(...added);
    await file.write(text.subarray(0, pause));
    await file.write(text.subarray(pause));
  }

  #nameOf(mark) {
    return this.suffixed ? `${this.path}.${mark}` : `/in/app.${mark}.${this.extension}`;
  }

  async #move(rotated, mark) {
    const to = this.#nameOf(mark) + (rotated.path.endsWith('.gz') ? '.gz' : '');
    await this.fileSystem.rename(rotated.path, to);
    rotated.path = to;
  }

  async rotate() {
    if (this.numbered)
      for (let at = this.#rotated.length - 1; at >= 0; at--) await this.#move(this.#rotated[at], at + 2);
    const { file } = this;
    this.#rotated.unshift({ path: this.path, ids: this.#ids });
    await this.#move(this.#rotated[0], this.numbered ? 1 : 20260101 + this.#numDated++);
    await this.begin();
    // A writer goes on with the file that it has open, until it hears of the rotation.
    if (this.random.chance(0.4)) await this.append(file, this.#rotated[0].ids);
  }

  async compress() {
    const rotated = this.#rotated.findLast(({ path }) => !path.endsWith('.gz'));
    if (!rotated) return;
    await this.#put(`${rotated.path}.gz`, gzipSync(this.disk.readFile(rotated.path)));
    await this.fileSystem.unlink(rotated.path);
    rotated.path += '.gz';
  }

  /** As rsync does it: a longer version is made beside the file, and takes its name. */
  async replace() {
    await this.#put(this.path, this.disk.readFile(this.path));
    this.file = await this.fileSystem.append(this.path);
    await this.append();
  }

  /** Rows that were deleted before anyone read them are beyond any stream, so only a landed file is deleted. */
  async deleteOldest() {
    const landed = new Set((await rowsIn(this.disk.fork())).map(({ id }) => id));
    if (this.#rotated.at(-1)?.ids.every((id) => landed.has(id)))
      await this.fileSystem.unlink(this.#rotated.pop().path);
  }

  async #put(path, bytes) {
    await (await this.fileSystem.create('/in/.new')).write(bytes);
    await this.fileSystem.rename('/in/.new', path);
  }
}

/** Freezes a process before some of its operations, each time until `meanwhile` has let another make changes. */
async function interrupt(process, random, running, meanwhile) {
  const share = random.pick([0.02, 0.05, 0.15]);
  const ended = running.then(
    () => 'ended',
    () => 'ended',
  );
  for (let left = 4; left > 0; left--) {
    const frozen = process.pauseAt(({ path }) => random.chance(path.startsWith('/in') ? share : share / 8));
    if ((await Promise.race([frozen, ended])) === 'ended') break;
    const changing = meanwhile();
    // The changes are made all in this gap, or each in a gap of its own.
    if (random.chance(0.5)) await changing;
    process.resume();
    await changing;
  }
}

/** Follows a log through a random history, in which the stream is stopped or killed. Gives the table's rows and the model's. */
export async function followHistory(seed) {
  const [disk, random] = [new SimulatedDisk({ seed }), new Random(seed)];
  await disk.spawn().mkdir('/in');
  const logger = new Logger(disk, random);
  const input = random.pick(['/in', logger.path]);
  const steps = [`${input} (${logger.numbered ? 'numbered' : 'dated'}, suffixed: ${logger.suffixed})`];
  const stream = (fileSystem, options) =>
    fromFiles(input, { fileSystem, schema: SCHEMA })
      .writeTo(TABLE, { fileSystem })
      .using('json')
      .stream({ id: 's', workers: 1, once: true, ...options });
  const change = async () => {
    for (let left = 1 + random.below(3); left > 0; left--) {
      const step = random.pick([
        'append',
        'append',
        'rotate',
        'rotate',
        'compress',
        'replace',
        'deleteOldest',
      ]);
      steps.push(step);
      await logger[step]();
    }
  };
  await logger.begin();
  await logger.append();
  await stream(disk.spawn());

  for (let run = 0; run < 4; run++) {
    await change();
    const process = disk.spawn();
    if (random.chance(0.4)) process.killAt(random.below(250));
    const stop = new AbortController();
    const once = random.chance(0.3);
    steps.push(once ? '[once' : '[follow');
    const running = stream(process, {
      once,
      every: 1,
      everyRows: random.pick([undefined, 2]),
      signal: stop.signal,
    });
    await interrupt(process, random, running, change);
    await Promise.race([process.pauseAt(process.numOperations + random.below(150)), running.catch(() => {})]);
    stop.abort();
    process.resume();
    await running.catch((error) => {
      if (process.alive)
        throw new Error(`Seed ${seed}: ${steps.join(' ')}: ${error.message}`, { cause: error });
    });
    steps.push(process.alive ? ']' : 'killed]');
  }
  await stream(disk.spawn());
  return { rows: await rowsIn(disk), expected: logger.rows, steps: steps.join(' ') };
}

/** Appends two inputs while each is changed. Gives the outcome, and every version that each input has had. */
export async function batchHistory(seed) {
  const [disk, random] = [new SimulatedDisk({ seed }), new Random(seed)];
  const extension = random.pick(Object.keys(FORMATS));
  const { head, line } = FORMATS[extension];
  const other = disk.spawn();
  let numIds = 0;
  const newIds = () => Array.from({ length: 2 + random.below(2) }, () => 10 + numIds++);
  const inputs = ['a', 'b'].map((name) => ({ path: `/in/${name}.${extension}`, versions: [] }));
  const put = (input, path) => {
    input.versions.push(newIds());
    disk.writeFile(path, head + input.versions.at(-1).map(line).join(''));
    input.there = true;
  };
  const changes = {
    async append({ path, versions, there }) {
      if (!there) return;
      const ids = newIds();
      versions.push([...versions.at(-1), ...ids]);
      await (await other.append(path)).write(Buffer.from(ids.map(line).join('')));
    },
    async replace(input) {
      put(input, '/in/.new');
      await other.rename('/in/.new', input.path);
    },
    async rotate(input) {
      if (input.there) await other.rename(input.path, `${input.path}.1`);
      put(input, input.path);
    },
    async remove(input) {
      if (input.there) await other.unlink(input.path);
      input.there = false;
    },
  };
  for (const input of inputs) put(input, input.path);
  const fileSystem = disk.spawn();
  const paths = inputs.map(({ path }) => path);
  const running = fromFiles(paths, { fileSystem })
    .writeTo(TABLE, { fileSystem })
    .using('json')
    .append({ workers: 1 });
  await interrupt(fileSystem, random, running, () =>
    random.pick(Object.values(changes))(random.pick(inputs)),
  );
  const outcome = await running.then(
    () => 'committed',
    (error) => error.code,
  );
  const [a, b] = inputs.map(({ versions }) => versions);
  const wholeVersions = a.flatMap((first) =>
    b.map((second) => [...first, ...second].sort((x, y) => x - y).map(rowOf)),
  );
  return { outcome, rows: await rowsIn(disk), wholeVersions };
}
