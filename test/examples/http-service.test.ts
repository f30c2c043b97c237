import { test } from 'vitest';
import { killUnderLoad } from './http-service.js';

test('the HTTP service loses no event that it acknowledged when it is killed', () => killUnderLoad(1));
