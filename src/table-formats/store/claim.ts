import { conflict } from '../../commit-protocol/conflicts.js';
import type { ObjectStorage } from '../../storage/objects/object-storage.js';
import { dirname, join } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { systemCode } from '../../storage/system-error.js';

/** A claim counts for this long after it was last written, by the store's clock. */
export const LIFE_MS = 10 * 60_000;
/** Its holder stops well before that, so that even a late request of its own arrives in time. */
const USABLE_MS = 4 * 60_000;
const RENEWAL_MS = 60_000;
const NAME = /\/[0-9a-f-]{36}\.(\w+)\.([\w-]+)\.claim$/;

/**
 * Says that a process is dropping or renaming a table. The table's marker stays while any claim lives, so no new
 * table can be made at the path, and a slow process never deletes a new table's objects.
 */
export class Claim {
  readonly url: string;
  #writtenMs = 0;

  constructor(
    private readonly storage: ObjectStorage,
    private readonly table: string,
  ) {
    const { host } = storage;
    this.url = join(
      table,
      '_lakesink/claims',
      `${host.randomUuid()}.${host.machineId}.${host.processId}.claim`,
    );
  }

  async take(): Promise<void> {
    const now = this.storage.host.now();
    await this.storage.put(this.url, new Uint8Array());
    this.#writtenMs = now;
  }

  /** Call it before each change. It throws if others may have taken this process for dead. */
  async keep(): Promise<void> {
    const age = this.storage.host.now() - this.#writtenMs;
    if (age > USABLE_MS)
      throw conflict(
        { path: this.table },
        'this process was held up for minutes, and may have been taken for dead',
      );
    if (age <= RENEWAL_MS) return;
    await this.take();
    await this.keep(); // The renewal itself may have been held up.
  }

  /** Deletes a key that the next table may use too. A try with no answer may yet arrive, so it leaves a claim that only time ends. */
  deleteReusable(url: string): Promise<void> {
    return this.storage.retrying((store) =>
      store.delete(url).catch(async (error) => {
        if (systemCode(error) === 'EIO') await this.storage.put(`${this.url}.unanswered`, new Uint8Array());
        throw error;
      }),
    );
  }

  release(): Promise<void> {
    return this.storage.delete(this.url);
  }

  /** Whether another process is at work on the table. The claims of dead ones are deleted. */
  async hasRival(): Promise<boolean> {
    const { storage } = this;
    const { objects, nowMs } = await storage.listAll(`${dirname(this.url)}/`);
    const others = objects.filter(({ url }) => url !== this.url);
    const dead = others.filter(({ url, modifiedMs }) => {
      const [, machineId, processId] = NAME.exec(url) ?? [];
      const hasEnded = machineId === storage.host.machineId && storage.host.isRunning(processId) === false;
      return hasEnded || nowMs - modifiedMs > LIFE_MS;
    });
    await sideBySide(dead, ({ url }) => storage.delete(url));
    return dead.length < others.length;
  }
}
