// One merge of large-merge.js, in a process that does nothing else. It prints its figures as JSON.
import { fromFiles, openTable } from '../dist/index.js';

const [table, source] = process.argv.slice(2);
const start = performance.now();
const result = await (await openTable(table)).merge(fromFiles(source), { on: 'id' });
const seconds = (performance.now() - start) / 1000;
const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
const cpuSeconds = (userCPUTime + systemCPUTime) / 1e6;
console.log(JSON.stringify({ ...result, seconds, cpuSeconds, peakMB: Math.round(maxRSS / 1024) }));
