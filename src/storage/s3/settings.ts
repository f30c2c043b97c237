import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { LakesinkError } from '../../errors.js';

/** Settings for `s3://` paths, such as `endpoint` and `region`. They take the place of the `AWS_*` variables. */
export type S3Options = Readonly<Record<string, string | number | boolean | undefined>>;

/** Where a store is and how to speak to it. Nothing here is secret. */
export interface Connection {
  /** Undefined for Amazon's own. */
  readonly endpoint?: string;
  readonly region?: string;
  readonly forcePathStyle: boolean;
  /** How long a request may go without a byte in either direction. */
  readonly timeoutMs: number;
  /** The path of a file of certificates to trust. */
  readonly caBundle?: string;
}

/** How a task reaches a store. Threads of the process `lender` ask for its keys on `channel`. Others use their own. */
export interface S3Recipe {
  readonly kind: 's3';
  readonly connection: Connection;
  readonly lender: string;
  readonly channel: string;
}

export interface Keys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

/** Who asks. With no keys, they are looked for as the AWS SDK does. */
export interface Identity {
  readonly anonymous: boolean;
  readonly keys?: Keys;
  readonly profile?: string;
}

export interface S3Settings {
  readonly connection: Connection;
  readonly identity: Identity;
}

/** Each option, with the names that other tools have for it. Case, punctuation and a leading `aws` or `s3` do not count. */
const SPELLINGS = {
  endpoint: ['endpoint_url', 'endpoint_url_s3', 'endpoint_override'],
  region: ['region_name', 'default_region'],
  accessKeyId: ['access_key', 'key_id', 'key'],
  secretAccessKey: ['secret_key', 'secret'],
  sessionToken: ['token'],
  profile: ['profile_name'],
  anonymous: ['anon', 'skip_signature'],
  forcePathStyle: ['path_style', 'path_style_access'],
  virtualHostedStyleRequest: [],
  allowHttp: [],
  timeout: [],
  caBundle: [],
  // These two tell delta-rs how to commit. They change nothing here, where every commit is conditional.
  conditionalPut: [],
  allowUnsafeRename: [],
} satisfies Record<string, string[]>;

type Name = keyof typeof SPELLINGS;
type Given = Partial<Record<Name, string>>;

const NAMES = Object.keys(SPELLINGS) as Name[];
const DEFAULT_TIMEOUT = '30s';
export const REGION = /^[\w-]+$/;

/** Each setting comes from the options, or else from its variable, or else from the profile. No error repeats a value. */
export function resolveSettings(options: S3Options = {}, env = process.env): S3Settings {
  const given = byName(options);
  const profile = given.profile ?? (env.AWS_PROFILE || undefined);
  const configured = (key: string): string | undefined => profileSetting(profile ?? 'default', key, env);
  const endpoint = checkedEndpoint(
    given.endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || configured('endpoint_url'),
    flag(given, 'allowHttp') ?? true,
  );
  const region = given.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || configured('region');
  if (region !== undefined && !REGION.test(region))
    throw invalid('The region must be a name such as eu-west-1.');
  const isVirtualHosted = flag(given, 'virtualHostedStyleRequest') ?? endpoint === undefined;
  return {
    connection: {
      endpoint,
      region,
      forcePathStyle: flag(given, 'forcePathStyle') ?? !isVirtualHosted,
      timeoutMs: milliseconds(given.timeout ?? DEFAULT_TIMEOUT),
      caBundle: given.caBundle || env.AWS_CA_BUNDLE || undefined,
    },
    identity: { anonymous: flag(given, 'anonymous') ?? false, keys: keysOf(given, env), profile },
  };
}

function byName(options: S3Options): Given {
  if (typeof options !== 'object' || options === null || Symbol.iterator in options)
    throw invalid('The option storageOptions must be a plain object.');
  const plain = (name: string): string => name.toLowerCase().replace(/^(aws)?[_.-]?(s3)?|[_.-]/g, '');
  const given: Given = {};
  for (const [key, value] of Object.entries(options)) {
    const name = NAMES.find((name) => [name, ...SPELLINGS[name]].map(plain).includes(plain(key)));
    if (!name) {
      // A mistyped pair may have its secret in its name.
      const shown = /^[\w.-]*/.exec(key)?.[0] ?? '';
      throw invalid(`There is no storage option "${shown}". The options are ${NAMES.join(', ')}.`);
    }
    if (value === undefined || value === '') continue;
    if (!['string', 'number', 'boolean'].includes(typeof value))
      throw invalid(`The storage option ${key} must be text, a number, true or false.`);
    const text = String(value).trim();
    if ((given[name] ?? text) !== text) throw invalid(`The storage option ${name} has two different values.`);
    given[name] = text;
  }
  return given;
}

/** The parts of a key come from one place. A profile among the options outranks keys in the environment. */
function keysOf(given: Given, env: NodeJS.ProcessEnv): Keys | undefined {
  const isGiven = given.accessKeyId || given.secretAccessKey || given.sessionToken || given.profile;
  const [accessKeyId, secretAccessKey, sessionToken] = isGiven
    ? [given.accessKeyId, given.secretAccessKey, given.sessionToken]
    : [env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY, env.AWS_SESSION_TOKEN].map((text) => text?.trim());
  if (!accessKeyId && !secretAccessKey && !sessionToken) return undefined;
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken };
  throw invalid(
    isGiven
      ? 'Give both of the storage options accessKeyId and secretAccessKey, or neither.'
      : 'Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither.',
  );
}

function checkedEndpoint(text: string | undefined, allowHttp: boolean): string | undefined {
  if (!text) return undefined;
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url || url.username || url.password || url.search || url.hash)
    throw invalid('The endpoint must be a URL such as https://host:9000, with no user, password or query.');
  if (url.protocol === 'http:' && !allowHttp)
    throw invalid('The endpoint is http://, and allowHttp is false.');
  return url.origin + url.pathname.replace(/\/+$/, '');
}

function flag(given: Given, name: Name): boolean | undefined {
  const text = given[name];
  if (text === undefined) return undefined;
  if (/^(true|1|yes|on)$/i.test(text)) return true;
  if (/^(false|0|no|off)$/i.test(text)) return false;
  throw invalid(`The storage option ${name} must be true or false.`);
}

function milliseconds(text: string): number {
  const [, amount, unit = 's'] = /^(\d+(?:\.\d+)?) ?(ms|s|m)?$/.exec(text) ?? [];
  const ms = Math.ceil(Number(amount) * (unit === 'ms' ? 1 : unit === 's' ? 1000 : 60_000));
  if (ms > 0 && ms <= 3_600_000) return ms;
  throw invalid('The storage option timeout must be a time of up to an hour, such as 30s or 500ms.');
}

/** A setting of a profile in `~/.aws/config`. One that is nested under `s3 =` counts too. */
function profileSetting(profile: string, key: string, env: NodeJS.ProcessEnv): string | undefined {
  let text: string;
  try {
    text = readFileSync(env.AWS_CONFIG_FILE || join(homedir(), '.aws', 'config'), 'utf8');
  } catch {
    return undefined;
  }
  const sections = text.split(/^\s*\[/m);
  const section = (kind: string, name: string | undefined): string =>
    sections.find(
      (text) =>
        text
          .split(']')[0]
          .trim()
          .replace(new RegExp(`^${kind}\\s+`), '') === name,
    ) ?? '';
  const setting = (text: string, name: string): string | undefined =>
    new RegExp(`^[ \\t]*${name}[ \\t]*=[ \\t]*(\\S+)`, 'm').exec(text)?.[1];
  const own = section('profile', profile);
  const forS3 = /^s3[ \t]*=\s*?\n((?:[ \t].*\r?\n?)*)/m.exec(section('services', setting(own, 'services')));
  return setting(forS3?.[1] ?? '', key) ?? setting(own, key);
}

function invalid(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}
