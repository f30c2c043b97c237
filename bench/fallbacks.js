// `node bench/fallbacks.js [file...]` loads each CSV, TSV and JSON file of vega-datasets, or the given files, and
// reports the chunks that the WebAssembly kernels left to JavaScript.
import { readdirSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fromFiles, LakesinkError } from '../dist/index.js';
import { scratchDirectory } from './compare.js';

const DATA = fileURLToPath(new URL('../node_modules/vega-datasets/data', import.meta.url));
const samples = readdirSync(DATA).filter((name) => /\.(csv|tsv|json)$/.test(name));
const paths = process.argv.length > 2 ? process.argv.slice(2) : samples.map((name) => join(DATA, name));
const table = join(scratchDirectory(), 'table');

async function load(path) {
  try {
    const { metrics, numOutputRows } = await fromFiles(path).writeTo(table).create();
    const chunks = metrics.numFallbackChunks;
    if (chunks === 0) return { outcome: 'read by the kernels alone' };
    if (chunks === undefined) return { outcome: 'without the metric' };
    return { outcome: 'fell back', detail: `${chunks} chunks, in a file of ${numOutputRows} rows` };
  } catch (error) {
    if (!(error instanceof LakesinkError)) throw error;
    return { outcome: 'refused', detail: error.code };
  } finally {
    rmSync(table, { recursive: true, force: true });
  }
}

const totals = {};
for (const path of paths) {
  const { outcome, detail } = await load(path);
  if (detail) console.log(`${basename(path).padEnd(40)} ${outcome}: ${detail}`);
  totals[outcome] ??= { files: 0, bytes: 0 };
  totals[outcome].files++;
  totals[outcome].bytes += statSync(path).size;
}
for (const [outcome, { files, bytes }] of Object.entries(totals))
  console.log(`${files} files, ${(bytes / 1e6).toFixed(1)} MB, ${outcome}`);
