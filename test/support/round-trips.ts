import { setTimeout as sleep } from 'node:timers/promises';

const REQUEST = /^(head|get|put|copy|delete|list|listUploads|(start|complete|abort)Upload|uploadPart)$/;

/**
 * How many requests `work` sends one after another. Each counts as one more than the furthest that had been answered
 * when it was sent. Replies are held until the process has nothing else to do, as a slow network would hold them.
 */
export async function countRoundTrips(client, work) {
  let [answered, numSent] = [0, 0];
  async function send(name, request) {
    const depth = answered + 1;
    numSent++;
    for (let seen = -1; seen !== numSent; await sleep(20)) seen = numSent;
    try {
      return await client[name](...request);
    } finally {
      answered = Math.max(answered, depth);
    }
  }
  const slow = new Proxy(client, {
    get(target, name) {
      if (REQUEST.test(String(name))) return (...request) => send(name, request);
      return typeof target[name] === 'function' ? target[name].bind(target) : target[name];
    },
  });
  await work(slow);
  return answered;
}
