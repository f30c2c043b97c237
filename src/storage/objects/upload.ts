import { LakesinkError } from '../../errors.js';
import { systemCode, tolerate } from '../system-error.js';
import type { ObjectStore, UploadName } from './object-store.js';
import { StoreError } from './object-store.js';

/** Some stores want every part but the last to have one size, and all want at least 5 MB. */
const PART_BYTES = 8 << 20;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 3;

/** What an upload needs of an `ObjectStorage`. */
interface RetryingStore {
  retrying<T>(request: (store: ObjectStore) => Promise<T>): Promise<T>;
}

/** An upload that has all of its parts, and that anyone can complete. It is plain data. */
export interface PendingUpload extends UploadName {
  readonly etags: readonly string[];
}

/** One object on its way to a store. Full parts are sent while more is written. Await each call before the next. */
export class Upload {
  /** The requests that got no answer, and so may have left an object or an upload that nobody knows of, or may yet. */
  readonly unanswered = new Set<'put' | 'start'>();
  #held: Uint8Array[] = [];
  #heldBytes = 0;
  #id?: Promise<string>;
  readonly #parts: Promise<string>[] = [];

  /** `beforeStart` is called before a multipart upload begins, so that a writer who dies leaves word of it. */
  constructor(
    private readonly storage: RetryingStore,
    readonly url: string,
    private readonly beforeStart?: () => Promise<void>,
  ) {}

  /** The caller may reuse the bytes once the promise settles. */
  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; ) {
      const piece = bytes.subarray(at, at + PART_BYTES - this.#heldBytes);
      this.#held.push(Buffer.from(piece));
      this.#heldBytes += piece.length;
      at += piece.length;
      if (this.#heldBytes < PART_BYTES) return;
      this.#sendPart();
      await this.#parts.at(-PARTS_AT_ONCE);
    }
  }

  /** Sends what is left, and stops short of making the object visible. */
  async finishParts(): Promise<PendingUpload> {
    if (this.#heldBytes > 0 || this.#parts.length === 0) this.#sendPart();
    const etags = await Promise.all(this.#parts);
    return { url: this.url, id: await this.#start(), etags };
  }

  /** Makes the object visible. One of less than a part takes a single request. */
  async complete(): Promise<void> {
    if (this.#parts.length === 0) {
      const bytes = this.#take();
      return this.#send('put', (store) => store.put(this.url, bytes));
    }
    if (!(await completeUpload(this.storage, await this.finishParts())))
      throw new StoreError('ENOENT', `the upload of ${this.url} was aborted by someone else`);
  }

  /** Waits for the parts that are under way, and throws the upload away. */
  async abort(): Promise<void> {
    this.#take();
    await Promise.allSettled(this.#parts);
    if (this.#id) await abortUploads(this.storage, this.url);
  }

  #start(): Promise<string> {
    this.#id ??= (async () => {
      await this.beforeStart?.();
      let tries = 0;
      const id = await this.#send('start', (store) => {
        tries++;
        return store.startUpload(this.url);
      });
      // A try whose reply was lost has started an upload too, which would be paid for until someone aborts it.
      if (tries > 1) await abortUploads(this.storage, this.url, id);
      return id;
    })();
    return this.#id;
  }

  #send<T>(kind: 'put' | 'start', request: (store: ObjectStore) => Promise<T>): Promise<T> {
    return this.storage.retrying((store) =>
      request(store).catch((error) => {
        if (systemCode(error) === 'EIO') this.unanswered.add(kind);
        throw error;
      }),
    );
  }

  #sendPart(): void {
    const [bytes, number] = [this.#take(), this.#parts.length + 1];
    if (number > MAX_PARTS)
      throw new LakesinkError(
        'LIMIT_EXCEEDED',
        `${this.url} would have over ${MAX_PARTS} parts. Lower the option targetFileSize.`,
      );
    const part = this.#start().then((id) =>
      this.storage.retrying((store) => store.uploadPart({ url: this.url, id }, number, bytes)),
    );
    part.catch(() => {}); // It is awaited by a later write, or at the end.
    this.#parts.push(part);
  }

  #take(): Uint8Array {
    const bytes = Buffer.concat(this.#held);
    [this.#held, this.#heldBytes] = [[], 0];
    return bytes;
  }
}

/** Says whether the object is there now. Anyone may have completed the upload before, as may a try whose reply was lost. */
export async function completeUpload(storage: RetryingStore, upload: PendingUpload): Promise<boolean> {
  const completing = storage.retrying((store) => store.completeUpload(upload, upload.etags));
  if (
    await tolerate(
      completing.then(() => true),
      'ENOENT',
    )
  )
    return true;
  return (await storage.retrying((store) => store.head(upload.url))) !== undefined;
}

/** Aborts every unfinished upload of a key, those too whose start was answered by a reply that got lost. */
export async function abortUploads(storage: RetryingStore, url: string, except?: string): Promise<void> {
  const ids = await storage.retrying((store) => store.listUploads(url));
  for (const id of ids.filter((id) => id !== except))
    await tolerate(
      storage.retrying((store) => store.abortUpload({ url, id })),
      'ENOENT',
    );
}
