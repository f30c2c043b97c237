import { testRivals } from './conformance/rivals.js';
import { DELTA_ON_DISK, DELTA_ON_STORE } from './delta/subject.js';
import { HIVE_ON_STORE } from './hive/subject.js';

for (const subject of [HIVE_ON_STORE, DELTA_ON_DISK, DELTA_ON_STORE]) testRivals(subject);
