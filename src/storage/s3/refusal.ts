import { LakesinkError } from '../../errors.js';
import { StoreError } from '../objects/object-store.js';
import type { Keys } from './settings.js';
import type { Reply } from './transport.js';
import { textOf } from './xml.js';

/** What was asked of which store. */
export interface Asked {
  /** Such as `read s3://bucket/key`. */
  readonly action: string;
  /** The IAM action that allows it. */
  readonly permission: string;
  readonly bucket: string;
  readonly host: string;
  readonly region: string;
  readonly keys?: Keys;
}

const DID_NOTHING =
  /^(SlowDown|RequestTimeout|BadDigest|IncompleteBody|ConditionalRequestConflict|OperationAborted)/;

/** A reply in which the store says no. */
export class Refusal {
  readonly status: number;
  /** The store's name for the error. A reply to HEAD has none. */
  readonly code: string;
  /** The bucket's region, if the store names it. */
  readonly region?: string;
  readonly #message: string;
  readonly #storeMs: number;

  constructor({ status, headers, body }: Reply) {
    const xml = body.toString();
    this.status = status;
    this.code = textOf(xml, 'Code') ?? '';
    this.region = textOf(xml, 'Region') || headers['x-amz-bucket-region']?.toString();
    this.#message = textOf(xml, 'Message') ?? '';
    this.#storeMs = Date.parse(headers.date ?? '');
  }

  get isForExpiredKeys(): boolean {
    return /^(ExpiredToken|TokenRefreshRequired|InvalidToken|InvalidTokenId|InvalidAccessKeyId)$/.test(
      this.code,
    );
  }

  isForRegion(used: string): boolean {
    return this.region !== undefined && this.region !== used && [301, 307, 400].includes(this.status);
  }

  /** A `StoreError` if callers expect it or may try again, and otherwise an error that names the cause. */
  toError(asked: Asked, isConditionalWrite: boolean): Error {
    const { status, code } = this;
    const said = this.#said(asked.keys);
    const answer = `asked to ${asked.action}, the store answered ${said}`;
    if (status === 404 && /^(NoSuchKey|NoSuchUpload|)$/.test(code)) return new StoreError('ENOENT', answer);
    // An upload whose parts are not the ones that were sent can never be completed, so it is as good as gone.
    if (code === 'InvalidPart') return new StoreError('ENOENT', answer);
    if (status === 412) return new StoreError(isConditionalWrite ? 'EEXIST' : 'ESTALE', answer);
    if (status === 429 || DID_NOTHING.test(code)) return new StoreError('EBUSY', answer);
    // Any other 503 may be a gateway's, which cannot know what the store did. A 200 has failed after it began.
    if ((status >= 500 && status !== 501 && status !== 507) || status === 408 || status === 200)
      return new StoreError('EIO', answer);
    return new LakesinkError(
      status === 501 ? 'UNSUPPORTED' : 'IO_ERROR',
      `Could not ${asked.action}: ${this.#cause(asked)} (${asked.host} answered ${said})`,
      { cause: Object.assign(new Error(said), { code }) },
    );
  }

  #cause({ bucket, region, permission, keys }: Asked): string {
    if (this.isForRegion(region))
      return `the bucket is in the region ${this.region}, and not in ${region}. Set AWS_REGION or the storage option region.`;
    switch (this.code) {
      case 'NoSuchBucket':
        return `there is no bucket named ${bucket}. Check its name and the endpoint, or create it.`;
      case 'InvalidAccessKeyId':
        return 'the store does not know the access key id. Check it and the endpoint.';
      case 'SignatureDoesNotMatch':
        return 'the secret access key is wrong for this access key id.';
      case 'RequestTimeTooSkewed': {
        const minutes = Math.round((Date.now() - this.#storeMs) / 60_000);
        const how = minutes
          ? `${Math.abs(minutes)} minutes ${minutes > 0 ? 'ahead of' : 'behind'}`
          : 'far from';
        return `this machine's clock is ${how} the store's. Set it right.`;
      }
      case 'NotImplemented':
        return 'the store lacks something that lakesink needs, such as conditional writes.';
    }
    if (this.isForExpiredKeys) return 'the session token is wrong or has expired. Get new credentials.';
    if (this.status !== 403) return 'the store refused.';
    return `permission was denied. ${keys ? 'These credentials need' : 'Give credentials that have'} ${permission} there.`;
  }

  /** Some stores repeat parts of the request in their messages. */
  #said(keys: Keys | undefined): string {
    let message = this.#message;
    for (const secret of [keys?.sessionToken, keys?.secretAccessKey])
      if (secret) message = message.replaceAll(secret, '***');
    return (
      `${this.status} ${this.code}`.trim() + (message && `: ${message.slice(0, 300).replace(/\.$/, '')}`)
    );
  }
}
