import { defineConfig } from 'vitest/config';

/** A mocked module would reach the other files of its process. */
const MOCKING = ['test/bullmq/permitted-modules.test.ts'];

export default defineConfig({
  test: {
    exclude: ['test/interop/**'],
    setupFiles: ['test/support/seed.ts'],
    maxWorkers: 2,
    testTimeout: 60_000,
    // Node itself loads the build, so that a test and its worker threads run the same modules.
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      // Files share their processes, as a user's writes do, which also saves loading everything for each.
      {
        extends: true,
        test: { name: 'shared', include: ['test/**/*.test.{js,ts}'], exclude: MOCKING, isolate: false },
      },
      { extends: true, test: { name: 'alone', include: MOCKING } },
    ],
  },
});
