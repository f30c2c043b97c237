import { BroadcastChannel } from 'node:worker_threads';
import { type ErrorCode, LakesinkError, messageOf, wrapError } from '../../errors.js';
import { systemCode } from '../system-error.js';
import type { Identity, Keys, S3Settings } from './settings.js';

export interface Credentials extends Keys {
  readonly expiration?: Date;
}

/** Gives the keys to sign with, or undefined to send no signature. `refused` are keys that the store says have expired. */
export type CredentialSource = (refused?: Credentials) => Promise<Credentials | undefined>;

const SDK = '@aws-sdk/credential-provider-node';
const RENEW_BEFORE_MS = 5 * 60_000;
/** Keys that are near their end are asked for again no more often than this. */
const RENEW_EVERY_MS = 10_000;

/** The keys of this process. The AWS SDK is loaded only if none were given. */
export function ownCredentials({ identity, connection }: S3Settings): CredentialSource {
  if (identity.anonymous) return async () => undefined;
  if (identity.keys) return async () => identity.keys;
  return cached(() => askSdk(identity, connection.region));
}

/** Keeps keys until shortly before they expire. Requests that need new ones share a single call. */
function cached(source: CredentialSource): CredentialSource {
  let held: { credentials?: Credentials; expiresMs: number; renewMs: number } | undefined;
  let renewing: Promise<Credentials | undefined> | undefined;
  const renew = async (refused?: Credentials): Promise<Credentials | undefined> => {
    try {
      const credentials = await source(refused);
      const expiresMs = credentials?.expiration?.getTime() ?? Infinity;
      const renewMs = Math.min(expiresMs, Math.max(expiresMs - RENEW_BEFORE_MS, Date.now() + RENEW_EVERY_MS));
      held = { credentials, expiresMs, renewMs };
    } catch (error) {
      if (!held || Date.now() >= held.expiresMs) throw error;
      held.renewMs = Math.min(held.expiresMs, Date.now() + RENEW_EVERY_MS);
    }
    return held.credentials;
  };
  return async (refused) => {
    if (refused && areSame(refused, held?.credentials)) held = undefined;
    if (held && Date.now() < held.renewMs) return held.credentials;
    renewing ??= renew(refused).finally(() => {
      renewing = undefined;
    });
    return renewing;
  };
}

export function areSame(a: Keys | undefined, b: Keys | undefined): boolean {
  return a?.accessKeyId === b?.accessKeyId && a?.sessionToken === b?.sessionToken;
}

async function askSdk({ profile }: Identity, region = 'us-east-1'): Promise<Credentials> {
  const sdk: { defaultProvider(init: object): () => Promise<Credentials> } = await import(SDK).catch(
    (error) => {
      if (systemCode(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
      throw new LakesinkError(
        'MISSING_PACKAGE',
        `No keys for S3 were given. To use a profile or a role, run \`npm install ${SDK}\`. ` +
          'Or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
      );
    },
  );
  try {
    const provider = sdk.defaultProvider({ profile, ignoreCache: true, parentClientConfig: { region } });
    const { accessKeyId, secretAccessKey, sessionToken, expiration } = await provider();
    return { accessKeyId, secretAccessKey, sessionToken, expiration };
  } catch (error) {
    // The SDK's error is not kept as a cause, and only its first line is shown: the rest may be a program's output.
    throw new LakesinkError(
      'IO_ERROR',
      `Found no credentials for S3${profile ? ` in the profile ${profile}` : ''}: ${messageOf(error).split('\n')[0]}. ` +
        'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, or for a public bucket the storage option anonymous.',
    );
  }
}

type Message =
  | { readonly kind: 'ask'; readonly refused?: Credentials }
  | { readonly kind: 'keys'; readonly credentials?: Credentials }
  | { readonly kind: 'failure'; readonly code: ErrorCode; readonly message: string };

/** Answers the other threads of this process, so that a task need carry no secret. It does not keep the process alive. */
export function lendCredentials(channelName: string, source: CredentialSource): void {
  const channel = listen(channelName, async (heard) => {
    if (heard.kind !== 'ask') return;
    try {
      channel.postMessage({ kind: 'keys', credentials: await source(heard.refused) } satisfies Message);
    } catch (error) {
      const { code, message } = wrapError(error, 'IO_ERROR', 'Could not get credentials for S3');
      channel.postMessage({ kind: 'failure', code, message } satisfies Message);
    }
  });
  channel.unref();
}

/** The keys of the thread that lends them on this channel. */
export function borrowedCredentials(channelName: string): CredentialSource {
  return cached(
    (refused) =>
      new Promise((resolve, reject) => {
        const channel = listen(channelName, (heard) => {
          if (heard.kind === 'ask') return;
          channel.close();
          if (heard.kind === 'keys') resolve(heard.credentials);
          else reject(new LakesinkError(heard.code, heard.message));
        });
        channel.postMessage({ kind: 'ask', refused } satisfies Message);
      }),
  );
}

function listen(name: string, hear: (message: Message) => unknown): BroadcastChannel {
  const channel = new BroadcastChannel(name);
  channel.onmessage = (event) => hear((event as { data: Message }).data);
  return channel;
}
