import { randomUUID } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import type { Redis } from 'ioredis';
import { BEAT_MS, PATIENCE_MS, PREFIX } from './protocol.js';

/** Posts only to a live owner. Mail expires, so a dead owner leaves no keys behind. */
const POST = `
if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('DEL', KEYS[2])
  return 0
end
redis.call('RPUSH', KEYS[2], ARGV[1])
return redis.call('PEXPIRE', KEYS[2], ARGV[2])`;

/** Carries messages, in order, between a driver and the workers that run its tasks. Each has one. */
export class Mailbox<Incoming, Outgoing> {
  readonly address = randomUUID();
  readonly #keys = keysOf(this.address);

  constructor(private readonly redis: Redis) {}

  /** Opens the mailbox, or keeps it open for a while more. Says whether it was open, and so has lost no mail. */
  async renew(): Promise<boolean> {
    const [presence, mail] = this.#keys;
    const [wasOpen] = await Promise.all([
      this.redis.exists(presence),
      this.redis.set(presence, '', 'PX', PATIENCE_MS),
      this.redis.pexpire(mail, 2 * PATIENCE_MS),
    ]);
    return wasOpen === 1;
  }

  /** Says whether anyone is at that address. */
  async send(address: string, message: Incoming | Outgoing): Promise<boolean> {
    return (await this.redis.eval(POST, 2, ...keysOf(address), serialize(message), 2 * PATIENCE_MS)) === 1;
  }

  /** Waits a beat for the next message. It blocks `listener`, which must be a connection of its own. */
  async receive(listener: Redis): Promise<Incoming | undefined> {
    const popped = await listener.blpopBuffer(this.#keys[1], BEAT_MS / 1000);
    return popped ? deserialize(popped[1]) : undefined;
  }

  async remove(): Promise<void> {
    await this.redis.del(...this.#keys);
  }
}

function keysOf(address: string): [presence: string, mail: string] {
  return [`${PREFIX}:present:${address}`, `${PREFIX}:mail:${address}`];
}
