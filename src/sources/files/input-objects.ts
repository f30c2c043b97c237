import type { Input } from '../../formats/file-format.js';
import { formatOfFileName } from '../../formats/registry.js';
import { FIRST_CHUNKS_BYTES } from '../../formats/text/byte-chunks.js';
import type { ReadableFile } from '../../storage/file-system.js';
import { MixedStorage } from '../../storage/objects/mixed-storage.js';
import type { FetchedRange } from '../../storage/objects/object-file.js';
import { ObjectStorage } from '../../storage/objects/object-storage.js';
import { isObjectUrl } from '../../storage/paths.js';
import type { Revision, Storage } from '../../storage/storage.js';
import { type StorageAccess, storageFor } from '../../storage/storage-for.js';

const INPUTS_AHEAD = 16;
const FOOTER_BYTES = 64 << 10;

/** The store that holds an `s3://` URL. */
export function objectStorageAt(url: string, access: StorageAccess): ObjectStorage {
  const storage = storageFor(url, access);
  if (storage instanceof ObjectStorage) return storage;
  throw new TypeError(`${url} is not in an object store`);
}

/** The storage through which to read these inputs, or undefined if none of them is in an object store. */
export function storageOfInputs(inputs: readonly Input[], access: StorageAccess): Storage | undefined {
  const files = inputs.filter((input) => 'path' in input);
  const objects = files.flatMap(({ path, version }) => (version?.object ? { path, ...version.object } : []));
  if (objects.length === 0) return undefined;
  const storage = new InputObjects(objectStorageAt(objects[0].path, access), objects);
  const local = files.find(({ path }) => !isObjectUrl(path));
  return local ? new MixedStorage(storageFor(local.path, access), storage) : storage;
}

type InputObject = Revision & { readonly path: string };

/**
 * The store of one scan's inputs. A format plans by looking at each input in turn, at its start or at its footer.
 * So when one is opened, that part of the next few is fetched too.
 */
class InputObjects extends ObjectStorage {
  readonly #indexes: ReadonlyMap<string, number>;
  /** By the input's index. Only the latest are kept. */
  readonly #edges = new Map<number, FetchedRange>();
  #numLookedAt = 0;

  constructor(
    { store }: ObjectStorage,
    private readonly inputs: readonly InputObject[],
  ) {
    super(store);
    this.#indexes = new Map(inputs.map(({ path }, index) => [path, index]));
  }

  override openRevision(url: string, revision: Revision): ReadableFile {
    const index = this.#indexes.get(url);
    if (index === undefined || this.inputs[index].etag !== revision.etag)
      return super.openRevision(url, revision);
    const end = Math.min(this.inputs.length, index + INPUTS_AHEAD);
    for (; this.#numLookedAt < end; this.#numLookedAt++) this.#fetchEdge(this.#numLookedAt);
    return super.openRevision(url, revision, this.#edges.get(index));
  }

  #fetchEdge(index: number): void {
    this.#edges.delete(index - 2 * INPUTS_AHEAD);
    const { path, size, etag } = this.inputs[index];
    if (size === 0) return;
    const hasFooter = size > FIRST_CHUNKS_BYTES && ['parquet', 'orc'].includes(formatOfFileName(path) ?? '');
    const range = hasFooter
      ? { start: size - FOOTER_BYTES, end: size }
      : { start: 0, end: Math.min(size, FIRST_CHUNKS_BYTES) };
    const bytes = this.fetch(path, etag, range);
    bytes.catch(() => this.#edges.delete(index)); // A later read asks again.
    this.#edges.set(index, { ...range, bytes });
  }
}
