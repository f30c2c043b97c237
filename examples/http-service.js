// An HTTP service that stores each event that is posted to it, and answers 204 only once the event is durable.
//
//   node examples/http-service.js out/events 8080
//   curl -i http://127.0.0.1:8080 -d '{"id": "a1", "kind": "click", "at": "2026-03-01T09:00:00Z"}'
import { createServer } from 'node:http';
import { days, openAppender } from 'lakesink';

const MOST_BYTES = 64 << 10;
const [table = 'out/events', port = '8080'] = process.argv.slice(2);

const appender = await openAppender(table, {
  schema: 'id string not null, kind string, at timestamp not null',
  partitionedBy: days('at'),
  properties: { 'compaction.auto': true },
  every: '20ms',
  onWarning: console.error,
});

/** The status for a failed `add`. After a 504 the event may be stored, and after any other it is not. */
function statusOf({ code }) {
  if (code === 'INVALID_VALUE' || code === 'SCHEMA_MISMATCH' || code === 'LIMIT_EXCEEDED') return 400;
  return code === 'COMMIT_UNFINISHED' ? 504 : 503;
}

async function answer(request) {
  if (request.method !== 'POST') return [405, 'Post an event as JSON.'];
  if (appender.isFull) return [503, 'Too many events are waiting. Send this one again soon.'];
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MOST_BYTES) chunks.push(chunk);
  }
  if (size > MOST_BYTES) return [413, 'An event may take 64 KB.'];
  const event = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(Buffer.concat(chunks)));
  try {
    await appender.add(event);
    return [204];
  } catch (error) {
    const status = statusOf(error);
    if (status === 400) return [status, error.message];
    console.error(error.message);
    return [status, status === 504 ? 'The event may have been stored.' : 'The event was not stored.'];
  }
}

const server = createServer(async (request, response) => {
  const [status, text] = await answer(request).catch(() => [400, 'The body is not JSON.']);
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(text);
});
server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close(() => appender.close()));
