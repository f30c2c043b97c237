// One write of memory.js, in a process that does nothing else. It prints its figures as JSON.

import { createHash, randomBytes } from 'node:crypto';
import { from, fromFiles } from '../dist/index.js';

const { table, file, refusal, wideRows, partitionedBy, clusterBy, sortedBy, ...options } = JSON.parse(
  process.argv[2],
);

/** Random text, so that no codec or dictionary makes it small. */
function* rowsOf100KB() {
  for (let id = 0; id < wideRows; id++) {
    const text = randomBytes(75_000).toString('base64');
    yield { id, k: id % 50, text, digest: createHash('md5').update(text).digest('hex') };
  }
}

const { numFiles } = await (file ? fromFiles(file) : from(rowsOf100KB()))
  .writeTo(table)
  .partitionedBy(...(partitionedBy ?? []))
  .clusterBy(...(clusterBy ?? []))
  .sortedBy(...(sortedBy ?? []))
  .create(options)
  .catch((error) => {
    if (!refusal || error.code !== refusal) throw error;
    return {};
  });
if (refusal && numFiles !== undefined) throw new Error(`The write was not refused with ${refusal}.`);

const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
const cpuSeconds = (userCPUTime + systemCPUTime) / 1e6;
console.log(
  JSON.stringify({ numFiles, peakMB: Math.round(maxRSS / 1024), seconds: process.uptime(), cpuSeconds }),
);
