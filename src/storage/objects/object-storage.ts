import { setTimeout as sleep } from 'node:timers/promises';
import { LakesinkError, messageOf } from '../../errors.js';
import type {
  ByteRange,
  DirectoryEntry,
  FileStatus,
  Host,
  ReadableFile,
  WritableFile,
} from '../file-system.js';
import { isObjectUrl, join } from '../paths.js';
import { sideBySide } from '../side-by-side.js';
import type { Revision, Storage, StorageRecipe } from '../storage.js';
import { systemCode, tolerate } from '../system-error.js';
import { readWholeFile } from '../whole-files.js';
import { type FetchedRange, ObjectFile } from './object-file.js';
import type { ListPage, ListRequest, ObjectInfo, ObjectStore } from './object-store.js';
import { StoreError } from './object-store.js';
import { abortUploads, Upload } from './upload.js';

const UPLOAD_MARKER = '.uploading';
const MAX_TRIES = 8;
const FIRST_PAUSE_MS = 50;
/** An object this small, as those of a log are, is read whole by the request that opens it. */
const FIRST_READ_BYTES = 256 << 10;

/** An object store as a storage. It tries each request again after a passing fault, with growing pauses. */
export class ObjectStorage implements Storage {
  #probed?: Promise<void>;

  constructor(readonly store: ObjectStore) {}

  get host(): Host {
    return this.store.host;
  }

  /** Sends a request that does no harm if it takes effect twice. */
  async retrying<T>(request: (store: ObjectStore) => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await request(this.store);
      } catch (error) {
        if (!isPassing(error) || tries === MAX_TRIES) throw error;
        await this.#pause(tries);
      }
    }
  }

  /** Every read gives bytes of the object that was opened, or fails with `ESTALE` or `ENOENT`. */
  async open(url: string): Promise<ReadableFile> {
    const { bytes: first, info } = await this.retrying((store) =>
      store.get(url, { start: 0, end: FIRST_READ_BYTES }),
    );
    const known = { start: 0, end: first.length, bytes: Promise.resolve(first) };
    const file = new ObjectFile(info.size, (range) => this.fetch(url, info.etag, range), known);
    return Object.assign(file, { stat: async () => statusOf(info) });
  }

  openRevision(url: string, { size, etag }: Revision, known?: FetchedRange): ReadableFile {
    return new ObjectFile(size, (range) => this.fetch(url, etag, range), known);
  }

  /** All of a range that lies within the object with this ETag. */
  fetch(url: string, etag: string, { start, end }: ByteRange): Promise<Uint8Array> {
    return this.retrying(async (store) => {
      const { bytes } = await store.get(url, { start, end, ifMatch: etag });
      if (bytes.length === end - start) return bytes;
      throw new StoreError(
        'EIO',
        `the store sent ${bytes.length} bytes of ${url} in place of ${end - start}`,
      );
    });
  }

  head(url: string): Promise<ObjectInfo | undefined> {
    return this.retrying((store) => store.head(url));
  }

  /** A directory is a prefix under which there is an object. */
  async stat(url: string): Promise<FileStatus | undefined> {
    const [info, { objects }] = await Promise.all([
      join(url, '..') === url ? undefined : this.head(url),
      this.retrying((store) => store.list(`${url}/`, { limit: 1 })),
    ]);
    if (objects.length > 0) return { kind: 'directory', size: 0, modifiedMs: 0, identity: url, device: 's3' };
    return info && statusOf(info);
  }

  async list(directory: string): Promise<DirectoryEntry[]> {
    const { objects, directories } = await this.listAll(`${directory}/`, { byDirectory: true });
    const nameOf = (url: string): string => url.slice(directory.length + 1).replace(/\/$/, '');
    const entries: DirectoryEntry[] = [
      ...objects.map(({ url }) => ({ name: nameOf(url), kind: 'file' as const })),
      ...directories.map((url) => ({ name: nameOf(url), kind: 'directory' as const })),
    ];
    // Some tools mark a directory with an empty object of its own name.
    return entries.filter(({ name }) => name !== '');
  }

  /** All the pages of a listing as one. */
  async listAll(prefix: string, request: Pick<ListRequest, 'byDirectory' | 'after'> = {}): Promise<ListPage> {
    const pages = [await this.retrying((store) => store.list(prefix, request))];
    for (let token = pages[0].next; token !== undefined; token = pages[pages.length - 1].next)
      pages.push(await this.retrying((store) => store.list(prefix, { ...request, token })));
    return {
      objects: pages.flatMap((page) => page.objects),
      directories: pages.flatMap((page) => page.directories),
      nowMs: pages[0].nowMs,
    };
  }

  async glob(): Promise<string[] | undefined> {
    return undefined;
  }

  /** The object appears when the file is closed. A large one gets a marker first, by which `deleteDirectory` finds its upload. */
  async create(url: string): Promise<WritableFile> {
    const upload = new Upload(this, url, () => this.put(url + UPLOAD_MARKER, new Uint8Array()));
    return { write: (bytes) => upload.write(bytes), sync: async () => {}, close: () => upload.complete() };
  }

  put(url: string, bytes: Uint8Array): Promise<void> {
    return this.retrying((store) => store.put(url, bytes));
  }

  /**
   * Creates an object unless its key is taken, and says whether the key now holds these bytes, which no rival may
   * also send. A reply can be lost, so only the object can say who won. Throws `COMMIT_UNFINISHED` if that cannot be
   * learned. `beforeTry` may throw to give up. `onStray` is called if a try may still arrive after the answer is given.
   */
  async createIfAbsent(
    url: string,
    bytes: Uint8Array,
    { beforeTry, onStray }: { beforeTry?: () => void; onStray?: () => void } = {},
  ): Promise<boolean> {
    let mayLand = false;
    try {
      for (let tries = 1; ; tries++) {
        beforeTry?.();
        try {
          await this.store.put(url, bytes, { ifAbsent: true });
          if (mayLand) onStray?.();
          return true;
        } catch (error) {
          if (!isPassing(error) && systemCode(error) !== 'EEXIST') throw error;
          mayLand ||= systemCode(error) === 'EIO';
          const winner = systemCode(error) === 'EBUSY' ? undefined : await readWholeFile(this, url);
          if (winner) {
            const isOurs = Buffer.compare(winner, bytes) === 0;
            if (mayLand && !(isOurs && tries === 1)) onStray?.();
            return isOurs;
          }
          if (tries === MAX_TRIES) throw error;
          await this.#pause(tries);
        }
      }
    } catch (cause) {
      if (!mayLand) throw cause;
      throw new LakesinkError(
        'COMMIT_UNFINISHED',
        `Could not tell whether ${url} was written: ${messageOf(cause)}. Run \`lakesink recover\`, and look at the table's history.`,
        { cause },
      );
    }
  }

  /** Refuses a store that ignores conditional writes, on which two rivals could both commit. `scratchUrl` must exist, and may be emptied. */
  checkConditionalWrites(scratchUrl: string): Promise<void> {
    this.#probed ??= this.#probe(scratchUrl).catch((error) => {
      this.#probed = undefined;
      throw error;
    });
    return this.#probed;
  }

  delete(url: string): Promise<void> {
    return this.retrying((store) => store.delete(url));
  }

  async makeDirectory(): Promise<void> {}

  async deleteDirectory(directory: string): Promise<boolean> {
    await sideBySide(
      (await this.listAll(`${directory}/`)).objects,
      async ({ url }) => {
        if (url.endsWith(UPLOAD_MARKER)) await abortUploads(this, url.slice(0, -UPLOAD_MARKER.length));
        await this.delete(url);
      },
      REQUESTS_AT_ONCE,
    );
    return true;
  }

  recipe(): StorageRecipe | undefined {
    return this.store.recipe();
  }

  /** `url` is of an object that exists, and whose contents do not matter. */
  async #probe(url: string): Promise<void> {
    const overwrite = this.retrying((store) => store.put(url, new Uint8Array(), { ifAbsent: true }));
    if (
      !(await tolerate(
        overwrite.then(() => true),
        'EEXIST',
      ))
    )
      return;
    throw new LakesinkError(
      'UNSUPPORTED',
      `The store that holds ${url} ignores conditional writes (If-None-Match), which a safe commit needs. ` +
        'Nothing was written. Use a store that has them, such as S3, R2 or MinIO.',
    );
  }

  /** A random part keeps rivals from trying again in step. A simulated store does not wait. */
  #pause(tries: number): Promise<void> {
    const ms = FIRST_PAUSE_MS * 2 ** (tries - 1) * (0.5 + Math.random());
    return this.store.wait?.(ms) ?? sleep(ms);
  }
}

/** A request mostly waits, so many more of them than of a disk's operations go side by side. */
export const REQUESTS_AT_ONCE = 64;

/** The width for `sideBySide` over the files under a path. A disk has the default. */
export function widthFor(path: string): number | undefined {
  return isObjectUrl(path) ? REQUESTS_AT_ONCE : undefined;
}

function isPassing(error: unknown): boolean {
  return systemCode(error) === 'EIO' || systemCode(error) === 'EBUSY';
}

/** The time is cut to seconds, because a listing gives it more exactly than a read does. */
export function statusOf({ url, size, etag, modifiedMs }: ObjectInfo): FileStatus {
  return {
    kind: 'file',
    size,
    modifiedMs: modifiedMs - (modifiedMs % 1000),
    revision: etag,
    identity: url,
    device: 's3',
  };
}
