// lakesink's side of delta.js. It does one write or merge, and prints the milliseconds that it took.
import { fromFiles, openTable } from '../dist/index.js';

const [action, table, input] = process.argv.slice(2);
const start = performance.now();
if (action === 'write') await fromFiles(input).writeTo(table).using('delta').partitionedBy('origin').create();
else await (await openTable(table)).merge(fromFiles(input), { on: ['id'] });
console.log(performance.now() - start);
