import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join, posix } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import * as library from '../../dist/index.js';
import { buildProgram } from '../../src/cli/program.js';
import { launch, startCluster as startRedis } from '../bullmq/cluster.js';
import { COMMAND } from '../support/command.js';
import { scratch } from '../support/scratch.js';
import { startBroker } from './kafka-broker.js';
import { anchorsOf, examplesOf, PAGES, PROJECT, proseOf, spansOf, textOf } from './manual.js';

/** What a user's project would have installed, and where it is. */
const INSTALLED = {
  lakesink: PROJECT,
  '.bin/lakesink': COMMAND,
  '@types': join(PROJECT, 'node_modules/@types'),
  '@duckdb': join(PROJECT, 'node_modules/@duckdb'),
  'nodejs-polars': join(import.meta.dirname, 'node_modules/nodejs-polars'),
  chdb: join(import.meta.dirname, 'node_modules/chdb'),
};

/** The addresses that examples may use, and how to start what stands in for each. */
const SERVERS = {
  'redis://localhost:6379': async () => (await startRedis()).url,
  async 'kafka://localhost:9092'() {
    const broker = await startBroker();
    onTestFinished(() => broker.stop());
    for (const topic of ['orders', 'shop.public.customers']) await broker.newTopic({ topic });
    return `kafka://${broker.brokers}`;
  },
};
const ADDRESS = /\b[a-z]+:\/\/[^\s/'"`]+/g;

const TSC = `node "${join(PROJECT, 'node_modules/typescript/bin/tsc')}" --strict false --module nodenext --target es2023 --types node --skipLibCheck`;
const DUCKDB = `
  import { readFileSync } from 'node:fs';
  import { DuckDBInstance } from '@duckdb/node-api';
  const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
  const result = await (await instance.connect()).runAndReadAll(readFileSync(process.argv[2], 'utf8'));
  for (const row of result.getRowsJson()) console.log(row.join(' '));`;

/** For each language, the shell command that runs a file of it. */
const RUNNERS = {
  sh: (name) => `. ./${name}.sh`,
  js: (name) => `node ${name}.js`,
  ts: (name) => `${TSC} ${name}.ts >&2; node ${name}.js`,
  sql: (name) => `node duckdb.js ${name}.sql`,
};

function newProject() {
  const project = scratch();
  mkdirSync(join(project, 'node_modules/.bin'), { recursive: true });
  for (const [name, path] of Object.entries(INSTALLED))
    symlinkSync(path, join(project, 'node_modules', name));
  cpSync(join(PROJECT, 'examples'), join(project, 'examples'), { recursive: true });
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(project, 'duckdb.js'), DUCKDB);
  return project;
}

async function startServers(examples) {
  const servers = {};
  for (const address of examples.flatMap(({ code }) => code.match(ADDRESS) ?? [])) {
    expect(Object.keys(SERVERS), 'An example may reach only servers that this test starts').toContain(
      address,
    );
    servers[address] ??= await SERVERS[address]();
  }
  return servers;
}

function startShell(script, project) {
  const PATH = [join(project, 'node_modules/.bin'), dirname(process.execPath), process.env.PATH].join(
    delimiter,
  );
  // Offline, npx can only find the lakesink that is in the project.
  const env = { ...process.env, PATH, NO_COLOR: '1', FORCE_COLOR: undefined, npm_config_offline: 'true' };
  return launch('bash', ['--norc', '-euo', 'pipefail', '-c', script], { cwd: project, env });
}

const runnable = (page) => examplesOf(page).filter(({ whyNotRun }) => !whyNotRun);

test.each(PAGES.filter((page) => runnable(page).length > 0))('the examples of %s run', async (page) => {
  const examples = runnable(page);
  const project = newProject();
  const servers = await startServers(examples);
  for (const { line, language, code, output, readyWhen } of examples) {
    const place = `${page}:${line}`;
    expect(Object.keys(RUNNERS), `${place} cannot be run, so it needs a marker`).toContain(language);
    const local = code.replace(ADDRESS, (address) => servers[address]);
    if (readyWhen) {
      // With exec, killing the shell kills the command.
      await startShell(`exec ${local}`, project).says(new RegExp(readyWhen));
      continue;
    }
    writeFileSync(join(project, `line-${line}.${language}`), local);
    const shell = startShell(RUNNERS[language](`line-${line}`), project);
    const [exitCode] = await shell.ended;
    expect(exitCode, `${place} failed:\n${shell.output()}`).toBe(0);
    if (output) expect(shell.output().trim(), place).toBe(output.trim());
  }
});

const exists = (path) => path === 'docs/performance.md' || existsSync(join(PROJECT, path));

describe.each(PAGES)('%s', (page) => {
  test('has no block that the test cannot see', () => {
    expect(proseOf(page)).not.toMatch(/^\s*(```|~~~)/m);
  });

  test('links only to files and headings that exist', () => {
    const links = Array.from(proseOf(page).matchAll(/\]\((?![a-z]+:)([^)]+)\)/g), ([, link]) => link);
    const broken = links.filter((link) => {
      const [file, anchor] = link.split('#');
      const target = file ? posix.join(posix.dirname(page), file) : page;
      return !exists(target) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken).toEqual([]);
  });

  test('names only paths and scripts that exist', () => {
    const text = textOf(page);
    const paths =
      text.match(/(?<![\w/])(src|test|bench|scripts|examples|fixtures|docs|\.ci)\/[\w./-]*[\w/]/g) ?? [];
    expect(paths.filter((path) => !exists(path))).toEqual([]);
    const { scripts } = JSON.parse(textOf('package.json'));
    const named = Array.from(text.matchAll(/npm run ([\w:]+)/g), ([, name]) => name);
    expect(named.filter((name) => !scripts[name])).toEqual([]);
  });
});

describe('the manual is complete', () => {
  const sorted = (items) => [...new Set(items)].sort();
  const captured = (text, pattern) => sorted(Array.from(text.matchAll(pattern), ([, item]) => item));

  test('the README lists every page', () => {
    const pages = PAGES.filter((page) => page !== 'README.md');
    expect(pages.filter((page) => !textOf('README.md').includes(`](${page})`))).toEqual([]);
  });

  test('the commands and flags are those of the program', () => {
    const page = proseOf('docs/command.md');
    const program = buildProgram();
    const commands = program.commands.map((command) => command.name());
    const flags = [program, ...program.commands].flatMap(({ options }) => options.map(({ long }) => long));
    expect(captured(page.split('\n## ')[0], /^\| `([a-z]+)/gm)).toEqual(sorted(commands));
    expect(captured(page, /(--[a-z][a-z-]+)/g)).toEqual(sorted([...flags, '--help']));
  });

  test('the error codes are those of the source', () => {
    const codes = captured(textOf('src/errors.ts'), /^ {2}\| '([A-Z_]+)'/gm);
    expect(codes).toContain('CONFLICT');
    expect(captured(textOf('docs/library.md').split('## Errors')[1], /^\| `([A-Z_]+)`/gm)).toEqual(codes);
  });

  test('every export of the library is named', () => {
    const examples = PAGES.flatMap(examplesOf).map(({ code }) => code);
    const words = new Set([...PAGES.flatMap(spansOf), ...examples].join(' ').match(/\w+/g));
    expect(Object.keys(library).filter((name) => !words.has(name))).toEqual([]);
  });

  test('every dependency has its reason', () => {
    const { dependencies, peerDependencies } = JSON.parse(textOf('package.json'));
    const named = spansOf('docs/architecture.md');
    const names = Object.keys({ ...dependencies, ...peerDependencies });
    expect(names.filter((name) => !named.includes(name))).toEqual([]);
  });
});
