// A complete connector. Each attempt writes its rows to a file of its own, and a job commits by
// publishing one manifest that names the winners' files. Readers see only what a manifest names.
import { randomUUID } from 'node:crypto';
import { link, mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** A table in `directory`, whose rows have this schema. */
export function manifestTable(directory, schema) {
  return {
    name: () => directory,
    schema: () => schema,
    capabilities: () => new Set(['BATCH_WRITE', 'STREAMING_WRITE']),
    newWriteBuilder: (info) => ({ build: () => manifestWrite(directory, info) }),
  };
}

/** The driver's side. A stream's `queryId` is the same after a restart, so a repeated epoch finds its name taken. */
function manifestWrite(directory, { queryId, options }) {
  options.refuseUnknown([], 'a manifest table');
  const name = encodeURIComponent(queryId);
  const createFactory = async () => {
    await mkdir(directory, { recursive: true });
    return writerFactory(directory);
  };
  return {
    toBatch: () => ({
      createBatchWriterFactory: createFactory,
      commit: (files) => publish(directory, name, files),
      abort: (files) => discard(directory, files),
    }),
    toStreaming: () => ({
      createStreamingWriterFactory: createFactory,
      commit: (epochId, files) => publish(directory, `${name}.${epochId}`, files),
      abort: (_epochId, files) => discard(directory, files),
    }),
  };
}

/** The link is the commit: it appears whole, and fails if the name is taken. */
async function publish(directory, name, files) {
  const draft = join(directory, `${randomUUID()}.draft`);
  await writeFile(draft, JSON.stringify(files));
  try {
    await link(draft, join(directory, `${name}.manifest`));
  } catch (error) {
    if (error.code !== 'EEXIST') throw error;
    await discard(directory, files);
  } finally {
    // An error after the link would call `abort`, which deletes the files that were just published.
    await rm(draft).catch(() => {});
  }
}

/** A task that never committed has null in its slot. */
async function discard(directory, files) {
  for (const file of files) if (file !== null) await rm(join(directory, file), { force: true });
}

/** The tasks' side. A thread gets its own factory by following the recipe, so this function is exported. */
export function writerFactory(directory) {
  return {
    recipe: () => ({ module: import.meta.url, name: 'writerFactory', input: directory }),
    createWriter() {
      const file = `${randomUUID()}.jsonl`;
      const lines = [];
      return {
        // Making the text now also copies the row, which its owner may change after this call.
        write: (row) => void lines.push(`${JSON.stringify(row, bigintsAsText)}\n`),
        async commit() {
          await writeFile(join(directory, file), lines);
          return file;
        },
        abort: () => discard(directory, [file]),
        close() {},
      };
    },
  };
}

function bigintsAsText(_key, value) {
  return typeof value === 'bigint' ? String(value) : value;
}
