import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ReadableFile } from '../file-system.js';
import { explainFailure } from '../system-error.js';
import { fileInMemory } from '../whole-files.js';

const MOST_IN_MEMORY = 8 << 20;

/**
 * Bytes that came once and are kept to be read again: in memory while they are few, and then in the system's
 * temporary directory. The file loses its name as soon as it is open, so a crash leaves nothing behind.
 */
export class Spool implements ReadableFile {
  size = 0;
  #held: Uint8Array[] = [];
  #file?: FileHandle;

  /** The bytes are copied, so the caller may reuse them. */
  async append(bytes: Uint8Array): Promise<void> {
    this.size += bytes.length;
    this.#held.push(Buffer.from(bytes));
    if (this.size <= MOST_IN_MEMORY) return;
    await explainFailure(`keep a copy of the input in ${tmpdir()}, which TMPDIR sets`, async () => {
      this.#file ??= await namelessFile();
      await this.#file.appendFile(Buffer.concat(this.#held.splice(0)));
    });
  }

  async read(target: Uint8Array, position: number): Promise<number> {
    if (!this.#file) {
      if (this.#held.length !== 1) this.#held = [Buffer.concat(this.#held)];
      return fileInMemory(this.#held[0]).read(target, position);
    }
    const wanted = Math.max(0, Math.min(target.length, this.size - position));
    for (let done = 0; done < wanted; )
      done += (await this.#file.read(target, done, wanted - done, position + done)).bytesRead;
    return wanted;
  }

  /** A reader that is done with the bytes leaves them for the next one. */
  async close(): Promise<void> {}

  async discard(): Promise<void> {
    await this.#file?.close();
  }
}

async function namelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `lakesink-${randomUUID()}.spool`);
  const file = await open(path, 'ax+', 0o600);
  await unlink(path);
  return file;
}
