import { type Dirent, readdir } from 'node:fs';

type Listed = (error: Error | null, entries: Dirent[]) => void;

/** The machine's files that match, relative to `cwd`. It fails if a directory on the way cannot be listed. */
export async function globFiles(pattern: string, cwd: string, ignore: readonly string[]): Promise<string[]> {
  const { glob } = await import('tinyglobby');
  // The library takes a directory that it cannot read for an empty one.
  let failure: Error | undefined;
  const watched = (path: string, _: unknown, done: Listed): void =>
    readdir(path, { withFileTypes: true }, (error, entries) => {
      if (error && error.code !== 'ENOENT' && error.code !== 'ENOTDIR') failure ??= error;
      done(error, entries);
    });
  const fs = { readdir: watched as typeof readdir };
  const paths = await glob(pattern, { cwd, ignore, fs, expandDirectories: false });
  if (failure) throw failure;
  return paths;
}
