import { spawn } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { PYTHON } from '../install-python.js';
import { jarsOf } from '../jars.js';

// Spark brings its own releases of the other jars that Delta's library needs.
const jars = await jarsOf('delta-spark');
const SPARK_LIBRARIES = readdirSync(jars)
  .filter((name) => /^(delta|unitycatalog)-/.test(name))
  .map((name) => join(jars, name))
  .join(delimiter);

// The test files of this folder share a process, and so this one session. It ends when its stdin closes, with that process.
const child = spawn(PYTHON, [join(import.meta.dirname, 'session.py')], {
  cwd: tmpdir(),
  env: { ...process.env, SPARK_LOCAL_IP: '127.0.0.1', PYSPARK_PYTHON: PYTHON, SPARK_LIBRARIES },
  stdio: ['pipe', 'pipe', 'inherit'],
});
const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();

/** Runs Python code, with `spark`, `deltalake`, `pandas`, `polars` and `pyarrow` at hand, and gives the value of its last expression. */
export async function runPython(code) {
  child.stdin.write(`${JSON.stringify(code)}\n`);
  const { done, value: line } = await answers.next();
  if (done) throw new Error(`${PYTHON} ended. It needs the packages of test/interop/requirements.txt.`);
  const { value, error } = JSON.parse(line);
  if (error !== undefined) throw new Error(error);
  return value;
}

/** The same as a template, in which values in `${}` become literals. */
export const python = (parts, ...values) =>
  runPython(String.raw(parts, ...values.map((value) => JSON.stringify(value))));

/** The rows of a query in Spark SQL, as arrays. */
export const sql = (query) => python`spark.sql(${query}).collect()`;

/** The rows of a query as sorted text, in which every type can be compared. */
export const textOf = async (query) => (await sql(`select string(struct(*)) from (${query})`)).flat().sort();
