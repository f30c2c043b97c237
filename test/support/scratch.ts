import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A new empty directory, removed when the current test ends. */
export function scratch(parent = tmpdir()) {
  const directory = mkdtempSync(join(parent, 'lakesink-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
