import type { Host } from '../file-system.js';
import type { StorageRecipe } from '../storage.js';

/**
 * An object store, as S3 defines one: whole objects under keys, with no rename and no directories. Each method is
 * one request, sent once. `ObjectStorage` adds the retries, and is what the rest of lakesink uses. The S3 client and
 * the simulated store implement it.
 *
 * Objects are named by URLs such as `s3://bucket/key`. A failure is a `StoreError`, or a `LakesinkError` if trying
 * again cannot help, as with a wrong key or a denied permission.
 */
export interface ObjectStore {
  readonly host: Host;
  /** Gives undefined if there is no such object. */
  head(url: string): Promise<ObjectInfo | undefined>;
  /** The bytes from `start` up to `end`, or as many of them as there are. `info` is of the whole object. */
  get(url: string, request: RangeRequest): Promise<{ readonly bytes: Uint8Array; readonly info: ObjectInfo }>;
  /** With `ifAbsent`, it fails with `EEXIST` if the key is taken. The store checks that the bytes arrived whole. */
  put(url: string, bytes: Uint8Array, options?: { readonly ifAbsent?: boolean }): Promise<void>;
  /** Copies within the store, so that no byte passes through this process. */
  copy(from: string, to: string): Promise<void>;
  /** Succeeds whether or not the object was there. */
  delete(url: string): Promise<void>;
  /** One page of the objects whose URLs start with `prefix`, in the order of their keys. */
  list(prefix: string, request: ListRequest): Promise<ListPage>;
  /** Begins an object that nobody sees until it is completed. Gives the upload's id. */
  startUpload(url: string): Promise<string>;
  /** Parts count from 1. Gives the part's ETag. */
  uploadPart(upload: UploadName, number: number, bytes: Uint8Array): Promise<string>;
  /** Fails with `ENOENT` if the upload has been completed or aborted already, or lacks one of these parts. */
  completeUpload(upload: UploadName, etags: readonly string[]): Promise<void>;
  /** Fails with `ENOENT` if the upload has been completed or aborted already. */
  abortUpload(upload: UploadName): Promise<void>;
  /** The ids of the unfinished uploads of this very key. Not every store can list those of a prefix. */
  listUploads(url: string): Promise<string[]>;
  /** Lets time pass between two tries. By default that is real time. */
  wait?(milliseconds: number): Promise<void>;
  /** How another thread or machine reaches the same store, with credentials of its own. */
  recipe(): StorageRecipe | undefined;
}

export interface ObjectInfo {
  readonly url: string;
  readonly size: number;
  readonly etag: string;
  /** By the store's clock. */
  readonly modifiedMs: number;
}

export interface RangeRequest {
  readonly start: number;
  readonly end: number;
  /** The request fails with `ESTALE` unless the object has this ETag. */
  readonly ifMatch?: string;
}

export interface ListRequest {
  /** Keys with a further `/` are given only as their directories. */
  readonly byDirectory?: boolean;
  /** Only the URLs that sort after this one. */
  readonly after?: string;
  readonly limit?: number;
  /** The `next` of the page before. */
  readonly token?: string;
}

export interface ListPage {
  readonly objects: readonly ObjectInfo[];
  /** Their URLs, each with a `/` at its end. */
  readonly directories: readonly string[];
  readonly next?: string;
  /** The store's own time, against which the ages of its objects are judged. */
  readonly nowMs: number;
}

export interface UploadName {
  readonly url: string;
  readonly id: string;
}

/**
 * - `ENOENT`: there is no such object or upload.
 * - `EEXIST`: a conditional write found its key taken.
 * - `ESTALE`: the object no longer has the ETag that a read asked for.
 * - `EBUSY`: the store did nothing, because of throttling or of another request for the key. Try again.
 * - `EIO`: no clear answer came. The request may have taken effect, or may yet do so.
 */
export type StoreErrorCode = 'ENOENT' | 'EEXIST' | 'ESTALE' | 'EBUSY' | 'EIO';

/** A request's failure, with a code like a file system's, so that callers treat both alike. */
export class StoreError extends Error {
  constructor(
    readonly code: StoreErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
