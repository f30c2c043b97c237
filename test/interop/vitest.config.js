import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    root: import.meta.dirname,
    setupFiles: ['../support/seed.ts'],
    testTimeout: 60_000,
    server: { deps: { external: [/\/dist\//] } },
  },
});
