// Joins the compiled modules in dist/ into a few files. Node opens all the modules of an import at once,
// which for hundreds is slow, and fails under a low limit on open files.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { isAbsolute, posix, relative, resolve, sep } from 'node:path';
import { rolldown } from 'rolldown';
import { isRequired, requirePackages } from './require-packages.js';

const DIST = resolve('dist');
const nameOf = (path) => relative(DIST, path).split(sep).join('/');
const modules = readdirSync(DIST, { recursive: true })
  .filter((path) => path.endsWith('.js'))
  .map((path) => resolve(DIST, path));

/** Tests of the source import it from here. */
const KERNELS = resolve(DIST, 'kernels/compiled.js');

/** The registry of recipes and the threads' scripts are loaded by their URLs, so they keep their paths. */
const LOADED_BY_URL = ['recipes.js', 'execution/threads/thread-worker.js', 'bullmq/confined-thread.js'];

/** Wherever a module's code ends up, its `import.meta.url` stays the URL that it had. */
const keepUrls = {
  name: 'keep-urls',
  transform: (code, path) =>
    isAbsolute(path) ? code.replaceAll('import.meta.url', `__urlOf(${JSON.stringify(nameOf(path))})`) : null,
  renderChunk: (code, { fileName }) =>
    code.replace(/__urlOf\("([^"]+)"\)/g, (_, name) => {
      const path = posix.relative(posix.dirname(fileName), name);
      return `new URL(${JSON.stringify(`./${path}`)}, import.meta.url).href`;
    }),
};

/**
 * Each file costs as much to load as 30 KB of code, so what the usual write needs goes into a few. A module goes into
 * the first of these that imports it, however indirectly. Any other stays apart until it is used.
 */
const CHUNKS = {
  // What a worker thread loads.
  tasks: [
    'execution/threads/serve-tasks.js',
    'execution/scans/conform-scan.js',
    'sources/files/with-path-columns.js',
    'writers/file-writer-factory.js',
    'commit-protocol/staging/task-staging.js',
    'formats/csv/csv-reader.js',
    'formats/codecs.js',
    'formats/csv/csv-format.js',
    'formats/parquet/parquet-format.js',
    'formats/parquet/constants.js',
  ],
  // What the driver of a write from files adds to that.
  core: ['api/from-files.js', 'formats/csv/plan-csv.js'],
  library: ['index.js'],
  command: ['cli/run.js'],
  'parquet-writer': ['formats/parquet/write/parquet-writer.js'],
};

const groups = Object.entries(CHUNKS).map(([name, roots], index) => {
  const paths = roots.map((root) => resolve(DIST, root));
  const missing = paths.find((path) => !modules.includes(path));
  if (missing) throw new Error(`The chunk ${name} names ${nameOf(missing)}, which is no module.`);
  return { name, priority: Object.keys(CHUNKS).length - index, test: (path) => paths.includes(path) };
});

const { exports, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const published = [...Object.values(exports), ...Object.values(bin)].map((path) => resolve(path));
const entries = [...published, ...LOADED_BY_URL.map((name) => resolve(DIST, name))].filter((path) =>
  modules.includes(path),
);

const build = await rolldown({
  input: Object.fromEntries(entries.map((path) => [nameOf(path).slice(0, -'.js'.length), path])),
  platform: 'node',
  external: (name) => !/^[.#]/.test(name) && !isAbsolute(name) && !isRequired(name),
  preserveEntrySignatures: 'strict',
  checks: { ineffectiveDynamicImport: false },
  plugins: [keepUrls, requirePackages],
});
const { output } = await build.write({
  dir: DIST,
  chunkFileNames: 'chunks/[name].js',
  minifyInternalExports: false,
  keepNames: true,
  // Names and lines stay, for stack traces. Text that is all ASCII takes half the memory, and is parsed faster.
  comments: false,
  minify: { compress: false, mangle: false, codegen: { removeWhitespace: false, asciiOnly: true } },
  codeSplitting: { groups },
});
await build.close();
const written = new Set(output.map(({ fileName }) => resolve(DIST, fileName)));
for (const path of modules) if (!written.has(path) && path !== KERNELS) rmSync(path);
