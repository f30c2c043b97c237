import { execFile, execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { literal, sql } from '../support/duckdb.js';
import { filesUnder } from '../support/files.js';
import { scratch } from '../support/scratch.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const CHECKOUT = here('../..');
const FLIGHTS = join(CHECKOUT, 'node_modules/vega-datasets/data/flights-3m.parquet');
const LONG = 600_000;
const ENTRY_POINTS = ['', '/connector', '/testing', '/bullmq', '/kafka'].map((path) => `lakesink${path}`);

const root = mkdtempSync(join(tmpdir(), 'lakesink-install-'));
const [tools, clone] = [join(root, 'tools'), join(root, 'clone')];
const text = (program, words, cwd) => execFileSync(program, words, { cwd, encoding: 'utf8' }).trim();

/** A stranger's environment: no compiler on the path, and nothing from the npm run that started these tests. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|NODE_(PATH|ENV)$)/.test(name),
    ),
  ),
  PATH: tools,
};

/** Runs a program. It rejects with the output if that fails. */
const run = (cwd, [program, ...words], more = {}) =>
  new Promise((resolve, reject) =>
    execFile(program, words, { cwd, env: { ...env, ...more } }, (error, stdout) =>
      error ? reject(Object.assign(error, { message: error.message + stdout })) : resolve(stdout),
    ),
  );

/** Makes a project of these packages and the programs of `stranger/`. */
async function install(project, ...packages) {
  cpSync(here('stranger'), project, { recursive: true });
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  await run(project, ['npm', 'install', '--prefer-offline', ...packages]);
}

/** DuckDB's count and checksum of some flights, in any order. flights.test.ts compares them row by row. */
const checksumOf = (path) =>
  sql(
    `select count(*), sum(hash(date::timestamp, delay, distance, origin, destination)) from ${literal(path)}`,
  );
const FLIGHTS_CHECKSUM = await checksumOf(FLIGHTS);

async function expectFlights(table) {
  expect(await checksumOf(`${table}/**/*.parquet`)).toEqual(FLIGHTS_CHECKSUM);
}

async function expectMainJob(project, command) {
  const [table, threads] = [join(scratch(), 'flights'), join(scratch(), 'threads')];
  const words = ['write', FLIGHTS, '--to', table, '--partition-by', 'origin', '--workers', '2', '--json'];
  const watched = { NODE_OPTIONS: '--require ./note-threads.cjs', THREADS: threads };
  const result = JSON.parse(await run(project, [...command, ...words], watched));
  expect(result).toMatchObject({ numOutputRows: 3_000_000, numParts: 229 });
  expect(readFileSync(threads, 'utf8')).toContain('started');
  await expectFlights(table);
}

async function expectEveryFormat(project, node) {
  const lake = scratch();
  const rows = [{ id: 1, name: 'Ann' }];
  expect(JSON.parse(await run(project, [node, 'every-format.mjs', lake]))).toEqual([rows, rows, rows, rows]);
  expect(await sql(`select id::int id, name from ${literal(`${lake}/parquet/*.parquet`)}`)).toEqual(rows);
}

/** The names that each entry point gives to `import` or `require`. */
async function namesBy(load, project, node) {
  const names = ENTRY_POINTS.map((name) => `Object.keys(${load}('${name}'))`);
  const type = load === 'require' ? 'commonjs' : 'module';
  const code = `console.log(JSON.stringify([${names}]))`;
  return JSON.parse(await run(project, [node, `--input-type=${type}`, '-e', code]));
}

async function expectEntryPoints(project, node, load) {
  expect(await namesBy(load, project, node)).toEqual(
    ['fromFiles', 'readerOf', 'SimulatedDisk', 'startWorker', 'kafkaTable'].map((name) =>
      expect.arrayContaining([name]),
    ),
  );
}

beforeAll(() => {
  mkdirSync(tools);
  for (const name of ['node', 'npm', 'npx', 'git', 'sh', 'sed', 'basename', 'uname'])
    symlinkSync(text('sh', ['-c', `command -v ${name}`]), join(tools, name));
  // A repository of the working tree as it is, committed or not. Building there leaves this dist/ alone.
  const paths = text('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], CHECKOUT);
  for (const path of paths.split('\0').filter((path) => path && existsSync(join(CHECKOUT, path))))
    cpSync(join(CHECKOUT, path), join(clone, path));
  const git = (...words) => text('git', ['-c', 'user.name=test', '-c', 'user.email=test', ...words], clone);
  git('init', '--quiet');
  git('add', '.');
  git('commit', '--quiet', '--no-verify', '--no-gpg-sign', '--message', 'All');
}, LONG);
afterAll(() => rmSync(root, { recursive: true }), LONG);

test('`npm start` sets a fresh clone up, runs twice, and leaves git nothing to show', {
  timeout: LONG,
}, async () => {
  expect(await run(clone, ['npm', 'start'])).toMatch(/Wrote 3,000,000 rows .* as version 1/);
  expect(await run(clone, ['npm', 'start'])).toMatch(/Wrote 3,000,000 rows .* as version 2/);
  await expectFlights(join(clone, 'out/flights'));
  expect(text('git', ['status', '--porcelain'], clone)).toBe('');
});

test('installed from a git URL, it builds itself and runs the main job', { timeout: LONG }, async () => {
  const project = join(root, 'from-git');
  await install(project, `git+${pathToFileURL(clone)}`);
  await expectMainJob(project, ['npx', '--no', 'lakesink']);
  await expectEntryPoints(project, 'node', 'await import');
});

describe('installed from the tarball', { timeout: LONG }, () => {
  const project = join(root, 'from-tarball');
  beforeAll(async () => {
    const [{ filename }] = JSON.parse(await run(clone, ['npm', 'pack', '--json']));
    await install(project, join(clone, filename), '@types/node@20');
  }, LONG);

  test('it holds the build and the manual, runs no install script, and brings no optional peer', () => {
    const files = filesUnder(join(project, 'node_modules/lakesink'));
    const expected =
      /^(dist\/.*\.(js|d\.ts)|docs\/.*\.(md|svg)|examples\/.*|README\.md|LICENSE|package\.json)$/;
    expect(files.filter((path) => !expected.test(path))).toEqual([]);
    expect(files).toEqual(expect.arrayContaining(['LICENSE', 'docs/guarantees.md', 'dist/index.d.ts']));
    const { packages } = JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8'));
    expect(Object.keys(packages).filter((path) => packages[path].hasInstallScript)).toEqual([]);
    expect(
      Object.keys(packages).filter((path) => /\/(bullmq|ioredis|kafkajs|@aws-sdk\/.*)$/.test(path)),
    ).toEqual([]);
  });

  test('the command runs the main job on threads', () => expectMainJob(project, ['npx', '--no', 'lakesink']));

  test('the library writes and reads every format', () => expectEveryFormat(project, 'node'));

  test.each(['await import', 'require'])('%s gives every entry point', (load) =>
    expectEntryPoints(project, 'node', load),
  );

  test.each([
    ['7', 'nodenext', 'nodenext'],
    ['7', 'preserve', 'bundler'],
    ['5', 'nodenext', 'nodenext'],
    ['5', 'preserve', 'bundler'],
  ])(
    'TypeScript %s takes the types under %s and %s, declarations checked',
    async (version, module, resolution) => {
      const tsc = join(version === '5' ? here('.') : CHECKOUT, 'node_modules/typescript/bin/tsc');
      const flags = `--noEmit --strict --skipLibCheck false --target es2022 --lib es2022 --types node`;
      const files = resolution === 'nodenext' ? ['types.mts', 'types.cts'] : ['types.mts'];
      const modules = ['--module', module, '--moduleResolution', resolution];
      expect(await run(project, ['node', tsc, ...flags.split(' '), ...modules, ...files])).toBe('');
    },
  );

  // Nothing is reached at these addresses: the missing package comes first.
  test.each([
    ['worker --redis redis://127.0.0.1:1', /npm install bullmq\S* ioredis/],
    ['write rows.csv --to t --redis redis://127.0.0.1:1', /npm install bullmq\S* ioredis/],
    ['write rows.csv --to kafka://127.0.0.1:1/t', /npm install kafkajs/],
    ['stream kafka://127.0.0.1:1/t --to t --id s --once', /npm install kafkajs/],
  ])('`%s` names the package to install', async (line, advice) => {
    writeFileSync(join(project, 'rows.csv'), 'id\n1\n');
    const error = await run(project, ['node_modules/.bin/lakesink', ...line.split(' '), '--json']).catch(
      (error) => error,
    );
    expect(error).toMatchObject({ code: 1, message: expect.stringMatching(advice) });
    expect(error.message).toContain('MISSING_PACKAGE');
    expect(existsSync(join(project, 't'))).toBe(false);
  });

  // npm has these builds of Node for Linux on x64 alone.
  describe.runIf(process.platform === 'linux' && process.arch === 'x64')('on other versions of Node', () => {
    const nodeOf = (name) => here(`node_modules/${name}/bin/node`);

    test.each([
      ['node-24', /^v24\./],
      ['node-oldest', /^v20\.15\.0/],
    ])('%s runs the main job and every format', async (name, version) => {
      const node = nodeOf(name);
      expect(await run(project, [node, '--version'])).toMatch(version);
      await expectMainJob(project, [node, 'node_modules/.bin/lakesink']);
      await expectEveryFormat(project, node);
      await expectEntryPoints(project, node, 'await import');
    });

    test('node-24 can require every entry point', () =>
      expectEntryPoints(project, nodeOf('node-24'), 'require'));
  });
});
