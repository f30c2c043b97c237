import { StoreError } from '../storage/objects/object-store.js';
import { join } from '../storage/paths.js';
import { BucketState, type KeyState } from './bucket-state.js';
import { Machines } from './machines.js';
import { Interleaver } from './process-control.js';
import { Random } from './random.js';
import {
  changesStore,
  type Network,
  type Request,
  SimulatedClient,
  type StoreOperation,
  withoutReply,
} from './simulated-client.js';

const MAX_DELAY_MS = 5 * 60_000;

/** How a simulated store behaves. */
export interface SimulatedStoreOptions {
  /** Decides every interleaving, every late arrival and every UUID. */
  readonly seed?: number;
  /** The most keys in one page of a listing. By default 1,000, as in S3. */
  readonly pageSize?: number;
  /** If false, a conditional write replaces an object as any other write does. */
  readonly conditionalWrites?: boolean;
}

/** A request on its way. It arrives at its time, or after that many other requests, whichever comes first. */
interface LateRequest {
  readonly request: Request;
  readonly dueMs: number;
  numAhead: number;
  hasConflicted?: boolean;
}

/** An object store in memory, whose processes can be killed, frozen, failed and raced. Every bucket exists. */
export class SimulatedStore {
  /** Called after each request that took effect. */
  onOperation: ((operation: StoreOperation) => void) | undefined;
  readonly #network: Network;
  readonly #machines: Machines;
  #state = new BucketState();
  #late: LateRequest[] = [];
  #lastChange: { readonly request: Request; readonly url: string; readonly before: KeyState } | undefined;

  constructor({ seed = 1, pageSize = 1000, conditionalWrites = true }: SimulatedStoreOptions = {}) {
    const random = new Random(seed);
    this.#machines = new Machines(random);
    this.#network = {
      random,
      pageSize,
      conditionalWrites,
      interleaver: new Interleaver(random),
      deliver: (request) => this.#deliver(request),
      deliverLate: (request) => this.#deliverLate(request),
    };
  }

  /**
   * Starts a process. Only those on the same `machine`, a number, can tell at once that it has died. Its clock is
   * `clockSkewMs` ahead of the store's.
   */
  spawn(options: { readonly machine?: number; readonly clockSkewMs?: number } = {}): SimulatedClient {
    return this.#machines.spawn(options, (host) => new SimulatedClient(this.#network, host));
  }

  /**
   * A copy of the store, and of the requests on their way to it, as if every process had been killed. With
   * `lastInFlight`, the last request that changed it has not yet arrived.
   */
  fork({ lastInFlight = false }: { readonly lastInFlight?: boolean } = {}): SimulatedStore {
    const { random, pageSize, conditionalWrites } = this.#network;
    const copy = new SimulatedStore({ seed: random.uint32(), pageSize, conditionalWrites });
    copy.#machines.continueFrom(this.#machines);
    copy.#state = new BucketState(new Map(this.#state.keys));
    copy.#late = this.#late.map((late) => ({ ...late }));
    if (lastInFlight && this.#lastChange) {
      copy.#state.keys.set(this.#lastChange.url, this.#lastChange.before);
      copy.#deliverLate(this.#lastChange.request);
    }
    return copy;
  }

  /** Moves the clock, which otherwise stands still. Late requests arrive, and each timer that falls due fires once. */
  advanceClock(milliseconds: number): void {
    const endMs = this.#machines.nowMs + milliseconds;
    this.#arrive(({ dueMs }) => dueMs <= endMs, endMs);
    this.#machines.advanceClock(milliseconds);
  }

  /** Lets every request that is on its way arrive now. */
  settle(): this {
    this.#arrive(() => true);
    return this;
  }

  /** The objects under a prefix such as `s3://bucket/lake`, as sorted relative paths. */
  listFiles(directory: string): string[] {
    const prefix = `${join(directory)}/`;
    return this.#state.list(prefix, {}).objects.map(({ url }) => url.slice(prefix.length));
  }

  /** The unfinished uploads under a prefix, as sorted relative paths. A key is there once for each of its uploads. */
  listUploads(directory: string): string[] {
    const prefix = `${join(directory)}/`;
    const urls = [...this.#state.keys.keys()].filter((url) => url.startsWith(prefix)).sort();
    return urls.flatMap((url) => this.#state.uploadsOf(url).map(() => url.slice(prefix.length)));
  }

  /** An object's bytes as they are now. */
  readFile(url: string): Buffer {
    return Buffer.from(this.#state.require(url).bytes);
  }

  /** Puts an object there, as another program would. */
  writeFile(url: string, contents: string | Uint8Array): void {
    this.#state.put(url, Buffer.from(contents), this.#machines.nowMs);
  }

  #deliver<T>(request: Request<T>): T {
    this.#arrive((late) => late.numAhead-- === 0);
    const { ifAbsent, path } = request.operation;
    // S3 answers a conditional write with 409 while another one for its key is under way.
    const rival = this.#late.find(
      (late) => ifAbsent && late.request.operation.path === path && !late.hasConflicted,
    );
    if (rival) {
      rival.hasConflicted = true;
      throw new StoreError('EBUSY', `another request for ${path} is under way in the simulated store`);
    }
    return this.#apply(request, this.#machines.nowMs);
  }

  #deliverLate(request: Request): void {
    if (!changesStore(request.operation)) return;
    const { random } = this.#network;
    const dueMs = this.#machines.nowMs + 1 + random.below(MAX_DELAY_MS - 1);
    this.#late.push({ request, dueMs, numAhead: random.chance(0.5) ? random.below(30) : Infinity });
  }

  #arrive(isDue: (late: LateRequest) => boolean, latestMs = this.#machines.nowMs): void {
    for (const late of this.#late.filter(isDue).sort((a, b) => a.dueMs - b.dueMs)) {
      this.#late = this.#late.filter((other) => other !== late);
      withoutReply(() => this.#apply(late.request, Math.min(late.dueMs, latestMs)));
    }
  }

  #apply<T>(request: Request<T>, nowMs: number): T {
    const { operation } = request;
    const url = operation.to ?? operation.path;
    const before = this.#state.keys.get(url) ?? {};
    const result = request.effect(this.#state, nowMs);
    if (changesStore(operation)) this.#lastChange = { request, url, before };
    this.onOperation?.(operation);
    return result;
  }
}
