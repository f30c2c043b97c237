import { defineConfig } from 'vitest/config';

// The conformance suite is slow, so these subjects run only when they are asked for by name.
const SLOW = ['**/store-conformance.test.ts', '**/delta/conformance.test.ts', '**/*.conformance.test.ts'];
const isAskedFor = process.argv.some((word) => word.includes('conformance'));

export default defineConfig({
  test: {
    exclude: ['test/interop/**', ...(isAskedFor ? [] : SLOW)],
    setupFiles: ['test/support/seed.ts'],
    maxWorkers: 2,
    testTimeout: 60_000,
    // Node itself loads the build, so that a test and its worker threads run the same modules.
    server: { deps: { external: [/\/dist\//] } },
    include: ['test/**/*.test.{js,ts}'],
    // Files share their processes, as a user's writes do, which also saves loading everything for each.
    isolate: false,
  },
});
