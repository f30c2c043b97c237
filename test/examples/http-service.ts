import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { openTable } from 'lakesink';
import { expect, onTestFinished } from 'vitest';
import { plainValues } from '../support/plain-reader.js';
import { scratch } from '../support/scratch.js';

const NUM_CLIENTS = 24;

async function start(table) {
  const service = spawn(process.execPath, ['examples/http-service.js', table, '0'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => service.kill('SIGKILL'));
  const exit = once(service, 'exit');
  const [address] = await Promise.race([
    once(service.stdout, 'data'),
    exit.then(() => Promise.reject(new Error('The service did not start.'))),
  ]);
  return { service, exit, url: String(address).trim() };
}

/** Kills the example under load so many times, stops it once in peace, and checks the table against its answers. */
export async function killUnderLoad(numKills) {
  const table = join(scratch(), 'events');
  const [acknowledged, unanswered] = [[], new Set()];
  let numSent = 0;

  for (let round = 0; round <= numKills; round++) {
    const { service, exit, url } = await start(table);
    // The signals come after different numbers of commits, and at different points of the next one.
    const enough = acknowledged.length + NUM_CLIENTS * (2 + (round % 5));
    const stop = () => service.kill(round < numKills ? 'SIGKILL' : 'SIGTERM');
    async function client() {
      for (;;) {
        const id = String(numSent++);
        const isBad = numSent % 7 === 0;
        const body = JSON.stringify({
          id,
          kind: 'click',
          at: isBad ? 'never' : `2026-03-0${1 + (numSent % 2)}T09:00:00Z`,
        });
        const response = await fetch(url, { method: 'POST', body }).catch(() => undefined);
        if (!response) return isBad || unanswered.add(id);
        await response.text().catch(() => '');
        expect(response.status).toBe(isBad ? 400 : 204);
        if (!isBad && acknowledged.push(id) === enough) setTimeout(stop, (round * 13) % 60);
        if (service.killed && round === numKills) return;
      }
    }
    await Promise.all(Array.from({ length: NUM_CLIENTS }, client));
    expect(await exit).toEqual(round < numKills ? [null, 'SIGKILL'] : [0, null]);
  }

  const stored = await plainValues(table, 'id');
  expect(new Set(stored).size).toBe(stored.length);
  expect(stored.filter((id) => !unanswered.has(id))).toEqual(acknowledged.sort());
  expect(unanswered.size).toBeGreaterThanOrEqual(numKills);
  const opened = await openTable(table);
  expect((await opened.verify()).problems).toEqual([]);
  return { table, stored, history: await opened.history() };
}
