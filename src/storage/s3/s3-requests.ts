import { bestEffort, LakesinkError } from '../../errors.js';
import type {
  ListPage,
  ListRequest,
  ObjectInfo,
  ObjectStore,
  RangeRequest,
  UploadName,
} from '../objects/object-store.js';
import { StoreError } from '../objects/object-store.js';
import { sideBySide } from '../side-by-side.js';
import { systemCode, tolerate } from '../system-error.js';
import type { CredentialSource } from './credentials.js';
import { S3Client, type S3Request, splitUrl } from './s3-client.js';
import type { Connection } from './settings.js';
import { encodePath } from './signature.js';
import type { Reply } from './transport.js';
import { elements, escapeXml, textOf } from './xml.js';

const READ = ['read', 's3:GetObject'] as const;
const WRITE = ['write', 's3:PutObject'] as const;
const COPY = ['copy an object to', 's3:GetObject and s3:PutObject'] as const;
const NOTHING = new Uint8Array();
const MAX_COPY_BYTES = 5 * 2 ** 30;
const COPY_PART_BYTES = 2 ** 30;
const COPY_PARTS_AT_ONCE = 8;

/** The operations of an object store, each as the request that S3 has for it. */
export class S3Requests implements Omit<ObjectStore, 'host' | 'recipe'> {
  readonly #client: S3Client;

  constructor(connection: Connection, credentials: CredentialSource) {
    this.#client = new S3Client(connection, credentials);
  }

  async head(url: string): Promise<ObjectInfo | undefined> {
    const reply = await tolerate(this.#client.send({ method: 'HEAD', url, purpose: READ }), 'ENOENT');
    return reply && infoOf(url, reply, Number(reply.headers['content-length']));
  }

  async get(
    url: string,
    { start, end, ifMatch }: RangeRequest,
  ): Promise<{ bytes: Uint8Array; info: ObjectInfo }> {
    // HTTP has no empty range.
    const headers = {
      range: `bytes=${start}-${Math.max(start, end - 1)}`,
      ...(ifMatch && { 'if-match': ifMatch }),
    };
    const reply = await this.#client.send({ method: 'GET', url, purpose: READ, headers, tolerated: 416 });
    const [, first = 0, size = reply.body.length] =
      /^bytes (\d+)-\d+\/(\d+)$/.exec(reply.headers['content-range'] ?? '') ?? [];
    const info = reply.status === 416 ? await this.head(url) : infoOf(url, reply, Number(size));
    if (!info) throw new StoreError('ENOENT', `there is no object ${url}`);
    if (ifMatch && info.etag !== ifMatch) throw new StoreError('ESTALE', `${url} has been replaced`);
    const skipped = start - Number(first);
    const bytes =
      reply.status === 416 ? NOTHING : reply.body.subarray(skipped, skipped + Math.max(0, end - start));
    if (skipped < 0 || bytes.length !== Math.max(0, Math.min(end, info.size) - start))
      throw new StoreError('EIO', `the store sent another range of ${url} than was asked for`);
    return { bytes, info };
  }

  async put(url: string, body: Uint8Array, options?: { ifAbsent?: boolean }): Promise<void> {
    const headers = options?.ifAbsent ? { 'if-none-match': '*' } : undefined;
    etagOf(url, await this.#client.send({ method: 'PUT', url, purpose: WRITE, headers, body }));
  }

  async copy(from: string, to: string): Promise<void> {
    try {
      await this.#xml({ ...copying(from, to), result: 'CopyObjectResult' });
    } catch (error) {
      const code = error instanceof LakesinkError ? systemCode(error.cause) : undefined;
      const source =
        code === 'InvalidRequest' || code === 'EntityTooLarge' ? await this.head(from) : undefined;
      if (!source || source.size <= MAX_COPY_BYTES) throw error;
      await this.#copyInParts(source, to);
    }
  }

  async delete(url: string): Promise<void> {
    await tolerate(
      this.#client.send({ method: 'DELETE', url, purpose: ['delete', 's3:DeleteObject'] }),
      'ENOENT',
    );
  }

  async list(prefix: string, { byDirectory, after, limit, token }: ListRequest): Promise<ListPage> {
    const { bucket, key } = splitUrl(prefix);
    const { body, headers } = await this.#client.send({
      method: 'GET',
      url: prefix,
      purpose: ['list', 's3:ListBucket'],
      isForBucket: true,
      query: {
        'list-type': 2,
        'encoding-type': 'url',
        prefix: key,
        delimiter: byDirectory ? '/' : undefined,
        'start-after': after && token === undefined ? splitUrl(after).key : undefined,
        'max-keys': limit,
        'continuation-token': token,
      },
      result: 'ListBucketResult',
    });
    const xml = body.toString();
    const keyOf = keyReader(xml);
    return {
      objects: elements(xml, 'Contents').map((entry) => ({
        url: `s3://${bucket}/${keyOf(entry, 'Key')}`,
        size: Number(required(entry, 'Size')),
        etag: quoted(required(entry, 'ETag')),
        modifiedMs: Date.parse(required(entry, 'LastModified')),
      })),
      directories: elements(xml, 'CommonPrefixes').map((entry) => `s3://${bucket}/${keyOf(entry, 'Prefix')}`),
      next: isTruncated(xml) ? required(xml, 'NextContinuationToken') : undefined,
      // With no clock to judge by, nothing counts as old.
      nowMs: Date.parse(headers.date ?? '') || 0,
    };
  }

  async startUpload(url: string): Promise<string> {
    const result = 'InitiateMultipartUploadResult';
    return required(
      await this.#xml({ method: 'POST', url, purpose: WRITE, query: { uploads: '' }, result }),
      'UploadId',
    );
  }

  async uploadPart({ url, id }: UploadName, partNumber: number, body: Uint8Array): Promise<string> {
    const query = { partNumber, uploadId: id };
    return etagOf(url, await this.#client.send({ method: 'PUT', url, purpose: WRITE, query, body }));
  }

  async completeUpload({ url, id }: UploadName, etags: readonly string[]): Promise<void> {
    const parts = etags.map(
      (etag, index) => `<Part><PartNumber>${index + 1}</PartNumber><ETag>${escapeXml(etag)}</ETag></Part>`,
    );
    await this.#xml({
      method: 'POST',
      url,
      purpose: WRITE,
      query: { uploadId: id },
      headers: { 'content-type': 'application/xml' },
      body: Buffer.from(`<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`),
      result: 'CompleteMultipartUploadResult',
      isSlow: true,
    });
  }

  async abortUpload({ url, id }: UploadName): Promise<void> {
    const purpose = ['abort the upload of', 's3:AbortMultipartUpload'] as const;
    await this.#client.send({ method: 'DELETE', url, purpose, query: { uploadId: id } });
  }

  async listUploads(url: string): Promise<string[]> {
    const { key } = splitUrl(url);
    const ids: string[] = [];
    for (let marker = {}; ; ) {
      const xml = await this.#xml({
        method: 'GET',
        url,
        purpose: ['list the uploads of', 's3:ListBucketMultipartUploads'],
        isForBucket: true,
        query: { uploads: '', 'encoding-type': 'url', prefix: key, ...marker },
        result: 'ListMultipartUploadsResult',
      });
      const keyOf = keyReader(xml);
      const uploads = elements(xml, 'Upload');
      const own = uploads.filter((upload) => keyOf(upload, 'Key') === key);
      ids.push(...own.map((upload) => required(upload, 'UploadId')));
      // The key itself sorts before every longer one.
      if (!isTruncated(xml) || own.length === 0 || own.length < uploads.length) return ids;
      marker = { 'key-marker': key, 'upload-id-marker': ids.at(-1) };
    }
  }

  async #copyInParts({ url: from, size, etag }: ObjectInfo, to: string): Promise<void> {
    const upload = { url: to, id: await this.startUpload(to) };
    const copyPart = async (index: number): Promise<string> => {
      const range = `bytes=${index * COPY_PART_BYTES}-${Math.min(size, (index + 1) * COPY_PART_BYTES) - 1}`;
      const request = copying(from, to, {
        'x-amz-copy-source-range': range,
        'x-amz-copy-source-if-match': etag,
      });
      const query = { partNumber: index + 1, uploadId: upload.id };
      return required(await this.#xml({ ...request, query, result: 'CopyPartResult' }), 'ETag');
    };
    try {
      const indexes = Array.from({ length: Math.ceil(size / COPY_PART_BYTES) }, (_, index) => index);
      await this.completeUpload(upload, await sideBySide(indexes, copyPart, COPY_PARTS_AT_ONCE));
    } catch (error) {
      await bestEffort(this.abortUpload(upload));
      throw error;
    }
  }

  async #xml(request: S3Request): Promise<string> {
    return (await this.#client.send(request)).body.toString();
  }
}

function copying(from: string, to: string, more: Record<string, string> = {}): S3Request {
  const { bucket, key } = splitUrl(from);
  const headers = { 'x-amz-copy-source': `/${bucket}/${encodePath(key)}`, ...more };
  return { method: 'PUT', url: to, purpose: COPY, headers, isSlow: true };
}

function infoOf(url: string, reply: Reply, size: number): ObjectInfo {
  if (!Number.isSafeInteger(size)) throw new StoreError('EIO', `the store gave no size for ${url}`);
  return {
    url,
    size,
    etag: etagOf(url, reply),
    modifiedMs: Date.parse(reply.headers['last-modified'] ?? '') || 0,
  };
}

/** A web server that is no store can also say 200, but gives no ETag for what it is sent. */
function etagOf(url: string, { headers }: Reply): string {
  if (headers.etag) return quoted(headers.etag);
  throw new StoreError('EIO', `the store gave no ETag for ${url}`);
}

/** Stores differ in whether a listing has the quotes that a header has. */
function quoted(etag: string): string {
  return etag.endsWith('"') ? etag : `"${etag}"`;
}

/** A listing spells its keys as a form does, if the store has honoured `encoding-type`. */
function keyReader(listing: string): (entry: string, name: string) => string {
  if (textOf(listing, 'EncodingType') !== 'url') return required;
  return (entry, name) => decodeURIComponent(required(entry, name).replaceAll('+', ' '));
}

function isTruncated(listing: string): boolean {
  return textOf(listing, 'IsTruncated') === 'true';
}

function required(xml: string, name: string): string {
  const text = textOf(xml, name);
  if (text === undefined) throw new StoreError('EIO', `the store's reply has no ${name}`);
  return text;
}
