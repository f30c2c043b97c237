import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    root: import.meta.dirname,
    setupFiles: ['../support/seed.ts'],
    // Several of these tests watch leases run out and processes die, and should have the machine to themselves.
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      { extends: true, test: { name: 'interop', exclude: ['spark/**', '**/node_modules/**'] } },
      // These share a process, and with it one session of Spark.
      { extends: true, test: { name: 'spark', include: ['spark/*.test.ts'], isolate: false } },
    ],
  },
});
