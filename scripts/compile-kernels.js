// Compiles the AssemblyScript in src/kernels/assembly/ into one WebAssembly module. It is kept as text in a
// JavaScript module, so that nothing has to find a file at run time.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';

const SOURCE = 'src/kernels/assembly';
const CACHE = 'node_modules/.cache/lakesink';

// The memory is the host's, and nothing in a kernel allocates. src/kernels/kernels.ts has its layout.
const FLAGS = [
  '-O3 --enable simd --runtime stub --noAssert --use abort=',
  '--importMemory --noExportMemory --zeroFilledMemory --lowMemoryLimit 65536',
].flatMap((flags) => flags.split(' '));

const files = readdirSync(SOURCE, { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .sort();
const hash = createHash('sha256').update(`${FLAGS}`);
for (const path of ['node_modules/assemblyscript/package.json', ...files.map((name) => `${SOURCE}/${name}`)])
  hash.update(path).update(readFileSync(path));
const compiled = `${CACHE}/${hash.digest('hex').slice(0, 16)}.wasm`;

if (!existsSync(compiled)) {
  const { main } = await import('assemblyscript/asc');
  // What the files of the folder itself export is what the module exports. Those in parts/ serve them.
  const entries = files.filter((name) => !/[\\/]/.test(name)).map((name) => `${SOURCE}/${name}`);
  const unfinished = `${compiled}.${process.pid}.wasm`;
  mkdirSync(CACHE, { recursive: true });
  const { error } = await main([...entries, ...FLAGS, '--outFile', unfinished], { stderr: process.stderr });
  if (error) process.exit(1);
  renameSync(unfinished, compiled);
}

mkdirSync('dist/kernels', { recursive: true });
writeFileSync('dist/kernels/compiled.js', `export default '${readFileSync(compiled, 'base64')}';\n`);
