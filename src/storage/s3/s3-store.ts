import { randomUUID } from 'node:crypto';
import { LakesinkError } from '../../errors.js';
import { nodeHost } from '../local/node-host.js';
import type { ObjectStore } from '../objects/object-store.js';
import type { CredentialSource } from './credentials.js';
import type { S3Requests } from './s3-requests.js';
import { resolveSettings, type S3Options, type S3Recipe } from './settings.js';

type CredentialsModule = typeof import('./credentials.js');

const THIS_PROCESS = `${nodeHost.machineId} ${nodeHost.processId}`;
const stores = new Map<string, S3Store>();

/** The store for these options and the environment as it is now. Equal settings give the same one. */
export function s3Store(options?: S3Options): ObjectStore {
  const settings = resolveSettings(options);
  return storeFor(JSON.stringify(settings), () => {
    const channel = `lakesink-s3-${randomUUID()}`;
    const recipe = { kind: 's3', connection: settings.connection, lender: THIS_PROCESS, channel } as const;
    return new S3Store(recipe, ({ ownCredentials, lendCredentials }) => {
      const credentials = ownCredentials(settings);
      lendCredentials(channel, credentials);
      return credentials;
    });
  });
}

/** The store that a task names, with its driver's keys if that is in this process. */
export function followS3Recipe(recipe: S3Recipe): ObjectStore {
  if (recipe.lender !== THIS_PROCESS) return ownS3Store(recipe);
  const { channel } = recipe;
  return storeFor(channel, () => new S3Store(recipe, (module) => module.borrowedCredentials(channel)));
}

/** This process's own store, which must be the one that a task names. No setting is taken from the task. */
export function ownS3Store({ connection }: S3Recipe, options?: S3Options): ObjectStore {
  const [named, own] = [connection.endpoint, resolveSettings(options).connection.endpoint];
  if (named === own) return s3Store(options);
  throw new LakesinkError(
    'UNSUPPORTED',
    `The task is for the store at ${named ?? 'Amazon S3'}, and this worker sends its credentials only to ` +
      `${own ?? 'Amazon S3'}. Give both the same endpoint, with AWS_ENDPOINT_URL or the storage option endpoint.`,
  );
}

function storeFor(key: string, make: () => S3Store): S3Store {
  const store = stores.get(key) ?? make();
  stores.set(key, store);
  return store;
}

/** S3 as an object store. The client is loaded at its first use, so a program that stays on a disk pays nothing for it. */
class S3Store implements ObjectStore {
  readonly host = nodeHost;
  readonly #recipe: S3Recipe;
  readonly #credentials: (module: CredentialsModule) => CredentialSource;
  #loaded?: Promise<S3Requests>;

  constructor(recipe: S3Recipe, credentials: (module: CredentialsModule) => CredentialSource) {
    this.#recipe = recipe;
    this.#credentials = credentials;
  }

  head: ObjectStore['head'] = async (...args) => (await this.#load()).head(...args);
  get: ObjectStore['get'] = async (...args) => (await this.#load()).get(...args);
  put: ObjectStore['put'] = async (...args) => (await this.#load()).put(...args);
  copy: ObjectStore['copy'] = async (...args) => (await this.#load()).copy(...args);
  delete: ObjectStore['delete'] = async (...args) => (await this.#load()).delete(...args);
  list: ObjectStore['list'] = async (...args) => (await this.#load()).list(...args);
  startUpload: ObjectStore['startUpload'] = async (...args) => (await this.#load()).startUpload(...args);
  uploadPart: ObjectStore['uploadPart'] = async (...args) => (await this.#load()).uploadPart(...args);
  completeUpload: ObjectStore['completeUpload'] = async (...args) =>
    (await this.#load()).completeUpload(...args);
  abortUpload: ObjectStore['abortUpload'] = async (...args) => (await this.#load()).abortUpload(...args);
  listUploads: ObjectStore['listUploads'] = async (...args) => (await this.#load()).listUploads(...args);

  recipe(): S3Recipe {
    // Loading opens the channel on which a thread will ask for keys. A failure is thrown by the next request.
    this.#load().catch(() => {});
    return this.#recipe;
  }

  #load(): Promise<S3Requests> {
    this.#loaded ??= Promise.all([import('./s3-requests.js'), import('./credentials.js')]).then(
      ([{ S3Requests }, module]) => new S3Requests(this.#recipe.connection, this.#credentials(module)),
    );
    return this.#loaded;
  }
}
