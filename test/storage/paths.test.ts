import * as native from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { join } from '../../src/storage/paths.js';

test("this machine's paths are joined as node:path joins them", () => {
  const part = fc.string({ unit: fc.constantFrom('a', '.', '..', '/', '\n'), maxLength: 4 });
  fc.assert(
    fc.property(fc.array(part, { minLength: 1, maxLength: 3 }), (parts) => {
      expect(join(...parts)).toBe(native.join(...parts));
    }),
    { numRuns: 2000 },
  );
});
