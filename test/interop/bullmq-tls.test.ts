import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { launch, startCluster } from '../bullmq/cluster.js';
import { COMMAND, lakesink } from '../support/command.js';
import { makeCertificate } from '../support/network.js';

test.each([
  ['localhost', 'localhost'],
  ['127.0.0.1', false],
])('every connection to rediss://%s sends the server name %s', async (host, servername) => {
  const { url, root, control, table } = await startCluster();
  const address = new URL(url);
  const redisPort = Number(address.port);
  // Redis does not tell the name, so TLS ends before it, as it does at a hosted one.
  const names = new Set();
  const gateway = createServer(makeCertificate(control), (client) => {
    names.add(client.servername);
    const redis = connect(redisPort, '127.0.0.1');
    for (const socket of [client, redis])
      socket.on('error', () => {}).on('close', () => client.destroy() && redis.destroy());
    client.pipe(redis).pipe(client);
  });
  await once(gateway.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void gateway.close());
  const redis = ['--redis', `rediss://:${address.password}@${host}:${gateway.address().port}`];
  const options = { cwd: root, env: { ...process.env, NODE_EXTRA_CA_CERTS: join(control, 'cert') } };

  await launch(process.execPath, [COMMAND, 'worker', ...redis], options).says(/Working for/);
  writeFileSync(join(root, 'in.csv'), 'id\n1\n');
  expect(await lakesink(['write', 'in.csv', '--to', table, ...redis], options)).toMatchObject({ code: 0 });
  expect([...names]).toEqual([servername]);
});
