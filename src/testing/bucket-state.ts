import { createHash } from 'node:crypto';
import type { ListPage, ListRequest, ObjectInfo, UploadName } from '../storage/objects/object-store.js';
import { StoreError } from '../storage/objects/object-store.js';

interface StoredObject {
  readonly info: ObjectInfo;
  readonly bytes: Uint8Array;
}

/** All that a store holds under one key. It is never changed in place, so that copies of a store can share it. */
export interface KeyState {
  readonly object?: StoredObject;
  /** The parts of each unfinished upload, by its id and their numbers. */
  readonly uploads?: ReadonlyMap<string, ReadonlyMap<number, Uint8Array>>;
}

export const etagOf = (bytes: Uint8Array): string => `"${createHash('md5').update(bytes).digest('hex')}"`;

/** The objects and unfinished uploads of a simulated store, in all of its buckets, by their URLs. */
export class BucketState {
  constructor(readonly keys = new Map<string, KeyState>()) {}

  find(url: string): StoredObject | undefined {
    return this.keys.get(url)?.object;
  }

  require(url: string): StoredObject {
    const object = this.find(url);
    if (!object) throw new StoreError('ENOENT', `there is no object ${url} in the simulated store`);
    return object;
  }

  put(url: string, bytes: Uint8Array, modifiedMs: number): void {
    this.#change(url, {
      object: { bytes, info: { url, size: bytes.length, etag: etagOf(bytes), modifiedMs } },
    });
  }

  delete(url: string): void {
    this.#change(url, { object: undefined });
  }

  list(
    prefix: string,
    { byDirectory, after = '', limit = Infinity, token = '' }: ListRequest,
  ): Omit<ListPage, 'nowMs'> {
    const names = new Map<string, ObjectInfo | undefined>();
    for (const [url, { object }] of this.keys) {
      if (!object || !url.startsWith(prefix) || url <= after) continue;
      const slash = byDirectory ? url.indexOf('/', prefix.length) : -1;
      if (slash < 0) names.set(url, object.info);
      else names.set(url.slice(0, slash + 1), undefined);
    }
    const rest = [...names.keys()].filter((name) => name > token).sort();
    const page = rest.slice(0, limit);
    return {
      objects: page.flatMap((name) => names.get(name) ?? []),
      directories: page.filter((name) => !names.get(name)),
      next: rest.length > page.length ? page.at(-1) : undefined,
    };
  }

  uploadsOf(url: string): string[] {
    return [...(this.keys.get(url)?.uploads?.keys() ?? [])];
  }

  partsOf({ url, id }: UploadName): ReadonlyMap<number, Uint8Array> {
    const parts = this.keys.get(url)?.uploads?.get(id);
    if (!parts) throw new StoreError('ENOENT', `there is no upload ${id} of ${url} in the simulated store`);
    return parts;
  }

  /** Without `parts`, the upload ends. */
  setParts({ url, id }: UploadName, parts: ReadonlyMap<number, Uint8Array> | undefined): void {
    const uploads = new Map(this.keys.get(url)?.uploads);
    if (parts) uploads.set(id, parts);
    else uploads.delete(id);
    this.#change(url, { uploads });
  }

  #change(url: string, change: KeyState): void {
    const state = { ...this.keys.get(url), ...change };
    if (state.object || state.uploads?.size) this.keys.set(url, state);
    else this.keys.delete(url);
  }
}
