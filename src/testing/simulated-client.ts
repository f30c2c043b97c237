import type { Host } from '../storage/file-system.js';
import type {
  ListPage,
  ListRequest,
  ObjectInfo,
  ObjectStore,
  RangeRequest,
  UploadName,
} from '../storage/objects/object-store.js';
import { StoreError } from '../storage/objects/object-store.js';
import { type BucketState, etagOf } from './bucket-state.js';
import { type Interleaver, ProcessControl } from './process-control.js';
import type { Random } from './random.js';

/** One request to the store. */
export interface StoreOperation {
  readonly name:
    | 'head'
    | 'get'
    | 'put'
    | 'copy'
    | 'delete'
    | 'list'
    | 'startUpload'
    | 'uploadPart'
    | 'completeUpload'
    | 'abortUpload'
    | 'listUploads';
  /** The URL of the object, or the prefix of a listing. */
  readonly path: string;
  /** The target of a copy. */
  readonly to?: string;
  /** Set for a `put` that must not replace an object. */
  readonly ifAbsent?: boolean;
  /** How many requests its process made before it. */
  readonly index: number;
}

/** Picks out a request, by its `index` or by a test. */
export type StoreTrigger = number | ((operation: StoreOperation) => boolean);

/** How a request fails. */
export interface StoreFault {
  /** By default `EIO`, which is a timeout, a reset or a 500. `EBUSY` is a 409 or a 503. No other code is tried again. */
  readonly code?: string;
  /**
   * `once` is the default. `for-good` also fails every later request (or, with a test as the trigger, each that
   * passes it). With `after-effect` the request takes effect and its reply is lost. With `late` it takes effect
   * later, within five minutes. `cut-off` is `late`, after which every request of the process fails.
   */
  readonly mode?: 'once' | 'for-good' | 'after-effect' | 'late' | 'cut-off';
}

/** A request with what it does on arrival. It may arrive at a copy of the store that it was sent to. */
export interface Request<T = unknown> {
  readonly operation: StoreOperation;
  readonly effect: (state: BucketState, nowMs: number) => T;
}

/** What a process needs of its store. */
export interface Network {
  readonly interleaver: Interleaver;
  readonly random: Random;
  readonly pageSize: number;
  readonly conditionalWrites: boolean;
  deliver<T>(request: Request<T>): T;
  deliverLate(request: Request): void;
}

export function changesStore({ name }: StoreOperation): boolean {
  return name !== 'head' && name !== 'get' && name !== 'list' && name !== 'listUploads';
}

/** One process's view of a simulated store. Pass it as the `objectStore` option. */
export class SimulatedClient implements ObjectStore {
  /** A store has no descriptors to leak. */
  readonly numOpenFiles: number = 0;
  readonly #network: Network;
  readonly #control: ProcessControl<StoreOperation, StoreFault>;

  constructor(
    network: Network,
    readonly host: Host,
  ) {
    this.#network = network;
    this.#control = new ProcessControl(network.interleaver);
  }

  get alive(): boolean {
    return this.#control.alive;
  }

  get numOperations(): number {
    return this.#control.numOperations;
  }

  /** From now on the process sends nothing. Each request that it has under way may still arrive, late. */
  kill(): void {
    this.#control.kill();
  }

  /** Kills the process just before it sends a request. */
  killAt(trigger: StoreTrigger): this {
    this.#control.killTrigger = trigger;
    return this;
  }

  /** Makes a request fail. */
  failAt(trigger: StoreTrigger, fault: StoreFault = {}): this {
    this.#control.failAt(trigger, fault);
    return this;
  }

  /** Freezes the process just before a request, until `resume`. The promise settles when it freezes. */
  pauseAt(trigger: StoreTrigger): Promise<void> {
    return this.#control.pauseAt(trigger);
  }

  /** Lets a frozen process go on, and calls off a pause that has not begun. */
  resume(): void {
    this.#control.resume();
  }

  head(url: string): Promise<ObjectInfo | undefined> {
    return this.#send({ name: 'head', path: url }, (state) => state.find(url)?.info);
  }

  get(url: string, { start, end, ifMatch }: RangeRequest): Promise<{ bytes: Uint8Array; info: ObjectInfo }> {
    return this.#send({ name: 'get', path: url }, (state) => {
      const { bytes, info } = state.require(url);
      if (ifMatch !== undefined && ifMatch !== info.etag)
        throw new StoreError('ESTALE', `${url} has changed`);
      return { bytes: Buffer.from(bytes.subarray(start, end)), info };
    });
  }

  put(url: string, bytes: Uint8Array, { ifAbsent }: { readonly ifAbsent?: boolean } = {}): Promise<void> {
    const sent = Buffer.from(bytes);
    return this.#send({ name: 'put', path: url, ifAbsent }, (state, nowMs) => {
      if (ifAbsent && this.#network.conditionalWrites && state.find(url))
        throw new StoreError('EEXIST', `${url} exists`);
      state.put(url, sent, nowMs);
    });
  }

  copy(from: string, to: string): Promise<void> {
    return this.#send({ name: 'copy', path: from, to }, (state, nowMs) =>
      state.put(to, state.require(from).bytes, nowMs),
    );
  }

  delete(url: string): Promise<void> {
    return this.#send({ name: 'delete', path: url }, (state) => state.delete(url));
  }

  list(prefix: string, request: ListRequest): Promise<ListPage> {
    const limit = Math.min(request.limit ?? Infinity, this.#network.pageSize);
    return this.#send({ name: 'list', path: prefix }, (state, nowMs) => ({
      ...state.list(prefix, { ...request, limit }),
      nowMs,
    }));
  }

  startUpload(url: string): Promise<string> {
    const id = this.#network.random.uuid();
    return this.#send({ name: 'startUpload', path: url }, (state) => {
      state.setParts({ url, id }, new Map());
      return id;
    });
  }

  uploadPart(upload: UploadName, number: number, bytes: Uint8Array): Promise<string> {
    const sent = Buffer.from(bytes);
    return this.#send({ name: 'uploadPart', path: upload.url }, (state) => {
      state.setParts(upload, new Map(state.partsOf(upload)).set(number, sent));
      return etagOf(sent);
    });
  }

  completeUpload(upload: UploadName, etags: readonly string[]): Promise<void> {
    return this.#send({ name: 'completeUpload', path: upload.url }, (state, nowMs) => {
      const parts = etags.map((etag, index) => {
        const part = state.partsOf(upload).get(index + 1);
        if (part && etagOf(part) === etag) return part;
        throw failure('EINVAL', `part ${index + 1} of ${upload.url}`);
      });
      state.put(upload.url, Buffer.concat(parts), nowMs);
      state.setParts(upload, undefined);
    });
  }

  abortUpload(upload: UploadName): Promise<void> {
    return this.#send({ name: 'abortUpload', path: upload.url }, (state) => {
      state.partsOf(upload);
      state.setParts(upload, undefined);
    });
  }

  listUploads(url: string): Promise<string[]> {
    return this.#send({ name: 'listUploads', path: url }, (state) => state.uploadsOf(url));
  }

  /** No time passes between two tries. */
  async wait(): Promise<void> {}

  /** No other thread can reach a simulated store. */
  recipe(): undefined {
    return undefined;
  }

  #send<T>(about: Omit<StoreOperation, 'index'>, effect: Request<T>['effect']): Promise<T> {
    const network = this.#network;
    return this.#control.perform(
      (index) => ({ ...about, index }),
      (operation, fate) => {
        const request = { operation, effect };
        if (fate.kind === 'runs') return network.deliver(request);
        if (fate.kind === 'killed') {
          if (fate.wasUnderWay && network.random.chance(0.5)) network.deliverLate(request);
          throw failure(fate.wasUnderWay ? 'EIO' : 'EKILLED', operation.path);
        }
        const { code = 'EIO', mode } = fate.fault;
        if (mode === 'after-effect') withoutReply(() => network.deliver(request));
        if (mode === 'late' || mode === 'cut-off') network.deliverLate(request);
        if (mode === 'cut-off') this.failAt(0, { code, mode: 'for-good' });
        throw failure(code, operation.path);
      },
    );
  }
}

/** Delivers a request whose sender hears nothing of it, not even a refusal. */
export function withoutReply(deliver: () => unknown): void {
  try {
    deliver();
  } catch (error) {
    if (!(error instanceof StoreError)) throw error;
  }
}

function failure(code: string, path: string): Error {
  const message = `${code}: in the simulated store, '${path}'`;
  if (code === 'EIO' || code === 'EBUSY' || code === 'ENOENT' || code === 'EEXIST' || code === 'ESTALE')
    return new StoreError(code, message);
  return Object.assign(new Error(message), { code, path });
}
