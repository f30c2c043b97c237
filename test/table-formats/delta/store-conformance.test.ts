import { testConformance } from '../conformance/conformance.js';
import { DELTA_ON_STORE } from './subject.js';

testConformance(DELTA_ON_STORE);
