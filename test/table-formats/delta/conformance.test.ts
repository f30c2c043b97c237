import { testConformance } from '../conformance/conformance.js';
import { DELTA_ON_DISK } from './subject.js';

testConformance(DELTA_ON_DISK);
