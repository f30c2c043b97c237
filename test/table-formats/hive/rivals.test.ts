import { testRivals } from '../conformance/rivals.js';
import { HIVE_ON_DISK } from './subject.js';

testRivals(HIVE_ON_DISK);
