import { testConformance } from '../conformance/conformance.js';
import { HIVE_ON_STORE } from './subject.js';

testConformance(HIVE_ON_STORE);
