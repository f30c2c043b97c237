// Builds dist/, first installing the dependencies if this is a fresh clone.
import { execFileSync, execSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies, devDependencies, bin, exports } = JSON.parse(readFileSync('package.json', 'utf8'));

if (
  Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))
) {
  // The flags undo what an outer `npm install --global` or `npm pack --dry-run` has put in the environment.
  execSync('npm ci --include=dev --ignore-scripts --no-global --no-dry-run', { stdio: ['ignore', 2, 2] });
}
rmSync('dist', { recursive: true, force: true });
try {
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: ['ignore', 2, 2] });
} catch {
  process.exit(1);
}
await import('./compile-kernels.js');
await import('./bundle.js');
chmodSync(bin.lakesink, 0o755);

// Of the declarations, only those that an entry point reaches are published.
const typesOf = (path) => path.replace(/\.js$/, '.d.ts');
const reached = new Set(Object.values(exports).map((path) => resolve(typesOf(path))));
for (const path of reached)
  for (const [, name] of readFileSync(path, 'utf8').matchAll(/(?:from |import\()['"](\.[^'"]+)['"]/g))
    reached.add(resolve(path, '..', typesOf(name)));
for (const name of readdirSync('dist', { recursive: true }))
  if (name.endsWith('.d.ts') && !reached.has(resolve('dist', name))) rmSync(resolve('dist', name));
