import { bestEffort, LakesinkError } from '../../errors.js';
import type { ObjectStorage } from '../../storage/objects/object-storage.js';
import { tolerate } from '../../storage/system-error.js';

/** A job whose lease is this old by the store's clock is cleared. */
export const LEASE_MS = 10 * 60_000;
/** A job whose lease went unrenewed for this long stops. The rest of `LEASE_MS` is for a request that is on its way. */
const MAX_GAP_MS = 5 * 60_000;
const RENEWAL_MS = 60_000;

/** An empty object that is written again every minute. Nothing can fence a writer on a store, so it fences itself. */
export class StoreLease {
  #renewedAtMs = 0;
  #hasLapsed = false;
  #renewal: Promise<void> = Promise.resolve();
  #stopRenewing?: () => void;

  constructor(
    private readonly storage: ObjectStorage,
    readonly url: string,
    private readonly tablePath: string,
  ) {}

  /** The lease is created twice at once, which shows in one round trip whether the store has conditional writes. */
  async acquire(): Promise<void> {
    const { storage, url } = this;
    this.#renewedAtMs = storage.host.now();
    const create = async (): Promise<boolean> => {
      await storage.retrying((store) => store.put(url, new Uint8Array(), { ifAbsent: true }));
      return true;
    };
    const tries = [tolerate(create(), 'EEXIST'), tolerate(create(), 'EEXIST')];
    await Promise.allSettled(tries);
    if ((await Promise.all(tries)).every(Boolean)) {
      throw new LakesinkError(
        'UNSUPPORTED',
        `The store that holds ${this.tablePath} ignores conditional writes (If-None-Match), which a safe commit ` +
          'needs. Nothing was written. Use a store that has them, such as S3, R2 or MinIO.',
      );
    }
    this.#stopRenewing = storage.host.repeat(RENEWAL_MS, () => {
      this.#renewal = this.#renewal.then(() => bestEffort(this.#renew()));
    });
  }

  /** Throws `CONFLICT` if the lease has ever had a gap after which someone may clear the job. */
  check(): void {
    if (this.#holds()) return;
    throw new LakesinkError(
      'CONFLICT',
      `This job could not renew its lease on ${this.tablePath} for five minutes, so another writer may have ` +
        'cleared its files. The table holds none of this write; run it again.',
    );
  }

  async stop(): Promise<void> {
    this.#stopRenewing?.();
    await this.#renewal;
  }

  #holds(): boolean {
    this.#hasLapsed ||= this.storage.host.now() - this.#renewedAtMs >= MAX_GAP_MS;
    return !this.#hasLapsed;
  }

  async #renew(): Promise<void> {
    if (!this.#holds()) return;
    const sentAtMs = this.storage.host.now();
    await this.storage.put(this.url, new Uint8Array());
    if (this.#holds()) this.#renewedAtMs = sentAtMs;
  }
}
