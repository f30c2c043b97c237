import { describe, expect, test } from 'vitest';
import { ObjectStorage } from '../../../src/storage/objects/object-storage.js';
import { abortUploads, completeUpload, Upload } from '../../../src/storage/objects/upload.js';
import { SimulatedStore } from '../../../src/testing/simulated-store.js';

const MB = 1 << 20;
const KEY = 's3://b/t/key';
const named = (name) => (operation) => operation.name === name;
const patterned = (size) => Buffer.alloc(size, Buffer.from(Array.from({ length: 251 }, (_, index) => index)));

function setUp(options = {}) {
  const store = new SimulatedStore(options);
  const client = store.spawn();
  return { store, client, storage: new ObjectStorage(client) };
}

describe('a conditional write', () => {
  test.each([{ mode: 'once' }, { mode: 'after-effect' }, { mode: 'late' }, { code: 'EBUSY' }])(
    'has exactly one winner among rivals whose first try meets %j',
    async (fault) => {
      for (let seed = 0; seed < 25; seed++) {
        const store = new SimulatedStore({ seed });
        const names = ['a', 'b', 'c'];
        const won = await Promise.all(
          names.map((name) =>
            new ObjectStorage(store.spawn().failAt(0, fault)).createIfAbsent(KEY, Buffer.from(name)),
          ),
        );
        expect(names.filter((_, index) => won[index])).toEqual([String(store.settle().readFile(KEY))]);
      }
    },
  );

  test('says that its outcome is unknown if the store cannot be reached after it was sent', async () => {
    const { store, client, storage } = setUp();
    client.failAt(0, { mode: 'cut-off' });
    await expect(storage.createIfAbsent(KEY, Buffer.from('a'))).rejects.toMatchObject({
      code: 'COMMIT_UNFINISHED',
    });
    expect(store.listFiles('s3://b')).toEqual([]);
    store.advanceClock(5 * 60_000);
    expect(store.listFiles('s3://b')).toEqual(['t/key']);
  });

  test('fails plainly if the store refused every try', async () => {
    const { client, storage } = setUp();
    client.failAt(0, { code: 'EBUSY', mode: 'for-good' });
    await expect(storage.createIfAbsent(KEY, Buffer.from('a'))).rejects.toMatchObject({ code: 'EBUSY' });
  });

  test('asks before each try whether it may go on', async () => {
    const { store, client, storage } = setUp();
    client.failAt(0, { code: 'EBUSY' });
    const beforeTry = () => {
      if (client.numOperations > 0) throw new Error('too late');
    };
    await expect(storage.createIfAbsent(KEY, Buffer.from('a'), { beforeTry })).rejects.toThrow('too late');
    expect(store.listFiles('s3://b')).toEqual([]);
  });

  test('is probed for, and a probe that failed is made again', async () => {
    const [sound, unsound] = [setUp(), setUp({ conditionalWrites: false })];
    for (const { store } of [sound, unsound]) store.writeFile(KEY, '');
    await expect(unsound.storage.checkConditionalWrites(KEY)).rejects.toThrow(/ignores conditional writes/);
    sound.client.failAt(0, { code: 'EACCES' });
    await expect(sound.storage.checkConditionalWrites(KEY)).rejects.toMatchObject({ code: 'EACCES' });
    await sound.storage.checkConditionalWrites(KEY);
  });
});

describe('reading', () => {
  test('a listing has every page, despite a fault', async () => {
    const { store, client, storage } = setUp({ pageSize: 2 });
    for (const key of ['a', 'b/1', 'b/2', 'c', 'd', 'e/']) store.writeFile(`s3://b/t/${key}`, '');
    client.failAt(1);
    const entries = (await storage.list('s3://b/t')).map(({ name, kind }) => `${name} ${kind}`);
    expect(entries.sort()).toEqual(['a file', 'b directory', 'c file', 'd file', 'e directory']);
  });

  test('an open object never gives the bytes of a later one', async () => {
    const { store, storage } = setUp();
    store.writeFile(KEY, Buffer.alloc(MB, 1));
    const file = await storage.open(KEY);
    store.writeFile(KEY, Buffer.alloc(MB, 2));
    await expect(file.read(Buffer.alloc(10), MB - 10)).rejects.toMatchObject({ code: 'ESTALE' });
  });

  test('a reply that is cut short is asked for again', async () => {
    const { store, client, storage } = setUp();
    store.writeFile(KEY, patterned(MB));
    const file = await storage.open(KEY);
    const get = client.get.bind(client);
    client.get = (url, range) => {
      client.get = get;
      return get(url, { ...range, end: range.end - 1 });
    };
    const bytes = Buffer.alloc(10);
    await file.read(bytes, MB - 10);
    expect(bytes).toEqual(patterned(MB).subarray(-10));
  });

  test('expected ranges are fetched once, ahead of their reads, and within bounded memory', async () => {
    const size = 80 * MB;
    const contents = patterned(size);
    let fetched = 0;
    const storage = new ObjectStorage({
      async get(_, { start, end }) {
        fetched += end - start;
        return { bytes: contents.subarray(start, end) };
      },
    });
    const file = storage.openRevision(KEY, { size, etag: 'e' });
    const starts = [0, 50 * MB];
    file.expect(starts.map((start) => ({ start, end: start + 30 * MB })));
    const bytes = Buffer.alloc(MB);
    for (let done = 0; done < 30 * MB; done += MB) {
      expect(fetched - 2 * done).toBeGreaterThanOrEqual(Math.min(8 * MB, 60 * MB - 2 * done));
      expect(fetched - 2 * done).toBeLessThanOrEqual(24 * MB);
      for (const start of starts) {
        await file.read(bytes, start + done);
        expect(bytes.equals(contents.subarray(start + done, start + done + MB))).toBe(true);
      }
    }
    expect(fetched).toBe(60 * MB);
  });
});

describe('an upload', () => {
  test('arrives whole when the reply to each kind of request is lost', async () => {
    const { store, client, storage } = setUp();
    for (const name of ['startUpload', 'uploadPart', 'completeUpload'])
      client.failAt(named(name), { mode: 'after-effect' });
    const contents = patterned(9 * MB);
    const upload = new Upload(storage, KEY);
    const reused = Buffer.alloc(3 * MB);
    for (let at = 0; at < contents.length; at += reused.length) {
      contents.copy(reused, 0, at);
      await upload.write(reused);
    }
    expect(store.listFiles('s3://b')).toEqual([]);
    await upload.complete();
    expect(store.readFile(KEY).equals(contents)).toBe(true);
    expect(store.listUploads('s3://b')).toEqual([]);
  });

  test('leaves word of itself before it starts, and nothing once it is aborted', async () => {
    const { store, client, storage } = setUp();
    client.failAt(named('startUpload'), { mode: 'after-effect' });
    const upload = new Upload(storage, KEY, () => storage.put('s3://b/word', Buffer.alloc(0)));
    const names = [];
    store.onOperation = ({ name }) => names.push(name);
    await upload.finishParts();
    expect(names.slice(0, 2)).toEqual(['put', 'startUpload']);
    await upload.abort();
    expect(store.listUploads('s3://b')).toEqual([]);
  });

  test('that someone else aborted is not reported as complete', async () => {
    const { storage } = setUp();
    const upload = new Upload(storage, KEY);
    const pending = await upload.finishParts();
    await abortUploads(storage, KEY);
    expect(await completeUpload(storage, pending)).toBe(false);
    await expect(upload.complete()).rejects.toThrow(/aborted by someone else/);
  });
});
