// Joins the compiled modules in dist/ into a few files. Node opens all the modules of an import at once,
// which for hundreds is slow, and fails under a low limit on open files.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { isAbsolute, posix, relative, resolve, sep } from 'node:path';
import { rolldown } from 'rolldown';

const DIST = resolve('dist');
const nameOf = (path) => relative(DIST, path).split(sep).join('/');
const modules = readdirSync(DIST, { recursive: true })
  .filter((path) => path.endsWith('.js'))
  .map((path) => resolve(DIST, path));

/** The registry of recipes and the threads' scripts are loaded by their URLs, so they keep their paths. */
const LOADED_BY_URL = ['recipes.js', 'execution/threads/thread-worker.js', 'bullmq/confined-thread.js'];

/** Wherever a module's code ends up, its `import.meta.url` stays the URL that it had. */
const keepUrls = {
  name: 'keep-urls',
  transform: (code, path) => code.replaceAll('import.meta.url', `__urlOf(${JSON.stringify(nameOf(path))})`),
  renderChunk: (code, { fileName }) =>
    code.replace(/__urlOf\("([^"]+)"\)/g, (_, name) => {
      const path = posix.relative(posix.dirname(fileName), name);
      return `new URL(${JSON.stringify(`./${path}`)}, import.meta.url).href`;
    }),
};

/** What importing the library loads in any case goes into one file. The rest stays apart until it is used. */
let core;
function chunkOf(path, graph) {
  if (!core) {
    core = new Set(['index.js', 'connector.js'].map((name) => resolve(DIST, name)));
    for (const known of core)
      for (const next of graph.getModuleInfo(known)?.importedIds ?? []) core.add(next);
  }
  return core.has(path) ? 'core' : null;
}

const { exports, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const published = [...Object.values(exports), ...Object.values(bin)].map((path) => resolve(path));
const entries = [...published, ...LOADED_BY_URL.map((name) => resolve(DIST, name))].filter((path) =>
  modules.includes(path),
);

const build = await rolldown({
  input: Object.fromEntries(entries.map((path) => [nameOf(path).slice(0, -'.js'.length), path])),
  platform: 'node',
  external: (name) => !name.startsWith('.') && !isAbsolute(name),
  preserveEntrySignatures: 'strict',
  plugins: [keepUrls],
});
const { output } = await build.write({
  dir: DIST,
  chunkFileNames: 'chunks/[name].js',
  minifyInternalExports: false,
  keepNames: true,
  codeSplitting: { groups: [{ name: chunkOf, debugName: 'core' }] },
});
await build.close();
const written = new Set(output.map(({ fileName }) => resolve(DIST, fileName)));
for (const path of modules) if (!written.has(path)) rmSync(path);
