import fs from 'fs-extra';

/** The bytes of something on this machine that can be read only once, from its start: a pipe or a device. */
export async function* pipeBytes(path: string): AsyncGenerator<Uint8Array> {
  yield* fs.createReadStream(path);
}
