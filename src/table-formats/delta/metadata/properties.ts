import { suggest } from '../../../data/suggest.js';
import { LakesinkError } from '../../../errors.js';
import type { MetaData } from '../actions.js';

// A Delta table's configuration holds its properties, Delta's own settings, and lakesink's write options.

export type Configuration = MetaData['configuration'];

export const MAPPING_MODE = 'delta.columnMapping.mode';
export const MAX_COLUMN_ID = 'delta.columnMapping.maxColumnId';
export const CONSTRAINT_PREFIX = 'delta.constraints.';
const OPTION_PREFIX = 'lakesink.write.';

/** What a table's configuration asks of its writers. */
export interface DeltaSettings {
  /** How long commits stay in the log. */
  readonly logRetentionMs: number;
  /** How long a removed file and its tombstone stay. */
  readonly deletedFileRetentionMs: number;
  /** How long a `txn` stays. It is infinite unless the table sets it. */
  readonly transactionRetentionMs: number;
  readonly checkpointInterval: number;
  readonly cleansUpLog: boolean;
  readonly inCommitTimestamps: boolean;
  readonly appendOnly: boolean;
}

const DAY_MS = 86_400_000;
const UNIT_MS = new Map([
  ['nanosecond', 1e-6],
  ['microsecond', 1e-3],
  ['millisecond', 1],
  ['second', 1000],
  ['minute', 60_000],
  ['hour', 3_600_000],
  ['day', DAY_MS],
  ['week', 7 * DAY_MS],
]);

/** A duration that cannot be read keeps everything, since a slip must not delete history. */
export function deltaSettings({ configuration }: Pick<MetaData, 'configuration'>): DeltaSettings {
  const duration = (name: string, fallback: number): number => {
    const text = setting(configuration, name);
    return text === undefined ? fallback : (parseDuration(text) ?? Infinity);
  };
  const interval = Number(setting(configuration, 'delta.checkpointInterval'));
  return {
    logRetentionMs: duration('delta.logRetentionDuration', 30 * DAY_MS),
    deletedFileRetentionMs: duration('delta.deletedFileRetentionDuration', 7 * DAY_MS),
    transactionRetentionMs: duration('delta.setTransactionRetentionDuration', Infinity),
    checkpointInterval: Number.isInteger(interval) && interval > 0 ? interval : 10,
    cleansUpLog: /^true$/i.test(setting(configuration, 'delta.enableExpiredLogCleanup') ?? 'true'),
    inCommitTimestamps: isOn(configuration, 'delta.enableInCommitTimestamps'),
    appendOnly: isOn(configuration, 'delta.appendOnly'),
  };
}

export function setting(configuration: Configuration | undefined, name: string): string | undefined {
  return configuration?.[name] ?? undefined;
}

export function isOn(configuration: Configuration | undefined, name: string): boolean {
  return setting(configuration, name)?.toLowerCase() === 'true';
}

/** Reads `interval 1 week 2 days` as milliseconds. The first word is optional, and months have no fixed length. */
function parseDuration(text: string): number | undefined {
  const words = text.trim().toLowerCase().split(/\s+/);
  if (words[0] === 'interval') words.shift();
  let total = 0;
  for (let at = 0; at < words.length; at += 2) {
    const unit = UNIT_MS.get(words[at + 1]?.replace(/s$/, ''));
    if (!unit || !/^\d{1,15}$/.test(words[at])) return undefined;
    total += Number(words[at]) * unit;
  }
  return words.length > 0 ? Math.ceil(total) : undefined;
}

/** The entries that writers keep for themselves. They are not shown as properties, and so cannot be unset. */
function isInternal(name: string): boolean {
  return name.startsWith('lakesink.') || name === MAX_COLUMN_ID;
}

export function splitConfiguration(configuration: Configuration): {
  properties: Configuration;
  options: Configuration;
} {
  const entries = Object.entries(configuration).filter(([, value]) => typeof value === 'string');
  const options = entries.filter(([name]) => name.startsWith(OPTION_PREFIX));
  return {
    properties: Object.fromEntries(entries.filter(([name]) => !isInternal(name))),
    options: Object.fromEntries(options.map(([name, value]) => [name.slice(OPTION_PREFIX.length), value])),
  };
}

/** The reverse of `splitConfiguration`. What that leaves out is taken from the earlier configuration. */
export function joinConfiguration(
  { properties, options }: { properties: Configuration; options: Configuration },
  earlier: Configuration = {},
): Configuration {
  const kept = Object.entries(earlier).filter(
    ([name, value]) => typeof value !== 'string' || (isInternal(name) && !name.startsWith(OPTION_PREFIX)),
  );
  const stored = Object.entries(options).map(([name, value]) => [OPTION_PREFIX + name, value]);
  return Object.fromEntries([...kept, ...Object.entries(properties), ...stored]);
}

/** The values that a setting may be given, and the words for them. */
interface Values {
  readonly expected: string;
  accepts(text: string): boolean;
}

const matching = (pattern: RegExp, expected: string): Values => ({
  expected,
  accepts: (text) => pattern.test(text),
});
const BOOLEAN = matching(/^(true|false)$/, 'true or false');
const COUNT = matching(/^[1-9]\d{0,8}$/, 'a whole number, 1 or more');
const DURATION: Values = {
  expected: 'a duration in weeks or smaller units, such as "interval 7 days"',
  accepts: (text) => parseDuration(text) !== undefined,
};

const SETTINGS = new Map<string, Values>([
  ['delta.appendOnly', BOOLEAN],
  ['delta.autoOptimize.autoCompact', BOOLEAN],
  ['delta.autoOptimize.optimizeWrite', BOOLEAN],
  ['delta.checkpointInterval', COUNT],
  [MAPPING_MODE, matching(/^(none|name|id)$/, 'none, name or id')],
  ['delta.dataSkippingNumIndexedCols', matching(/^(-1|\d{1,9})$/, 'a whole number, or -1 for all')],
  ['delta.deletedFileRetentionDuration', DURATION],
  ['delta.enableDeletionVectors', BOOLEAN],
  ['delta.enableExpiredLogCleanup', BOOLEAN],
  ['delta.enableTypeWidening', BOOLEAN],
  ['delta.isolationLevel', matching(/^Serializable$/, 'Serializable')],
  ['delta.logRetentionDuration', DURATION],
  ['delta.setTransactionRetentionDuration', DURATION],
]);

/** The settings that lakesink cannot switch on, each with the one value that it may be given. */
const DEFAULTS_ONLY = new Map([
  ['delta.checkpoint.writeStatsAsJson', 'true'],
  ['delta.checkpoint.writeStatsAsStruct', 'false'],
  ['delta.checkpointPolicy', 'classic'],
  ['delta.enableChangeDataFeed', 'false'],
  ['delta.enableIcebergCompatV1', 'false'],
  ['delta.enableIcebergCompatV2', 'false'],
  ['delta.enableInCommitTimestamps', 'false'],
  ['delta.enableRowTracking', 'false'],
  ['delta.randomizeFilePrefixes', 'false'],
]);

/** Refuses a property that is being set, if Delta would misread it or lakesink could not honour it. */
export function checkDeltaProperties(properties: Configuration): void {
  for (const [name, value] of Object.entries(properties)) {
    if (/^history\./i.test(name)) {
      throw invalid(
        `A Delta table has no property ${JSON.stringify(name)}, since it keeps its history by time. ` +
          'Set delta.deletedFileRetentionDuration, such as "interval 30 days", and delta.logRetentionDuration.',
      );
    }
    if (isInternal(name)) throw invalid(`The property ${JSON.stringify(name)} is not one that can be set.`);
    if (/^delta\./i.test(name) && !name.startsWith(CONSTRAINT_PREFIX)) checkSetting(name, value);
  }
}

function checkSetting(name: string, value: string): void {
  const [values, only] = [SETTINGS.get(name), DEFAULTS_ONLY.get(name)];
  if (value === only || values?.accepts(value)) return;
  if (values)
    throw invalid(`The property ${name} must be ${values.expected}, and not ${JSON.stringify(value)}.`);
  if (only) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `lakesink cannot set ${name} to ${JSON.stringify(value)}. The only value that it sets is ${only}.`,
    );
  }
  if (/^delta\.(feature\.|min(Reader|Writer)Version$)/.test(name)) {
    throw invalid(
      `The property ${JSON.stringify(name)} cannot be set. lakesink gives a table the lowest protocol that it needs.`,
    );
  }
  throw invalid(
    `${JSON.stringify(name)} is not a Delta setting that lakesink can set. ${suggest(name, [...SETTINGS.keys()])}`,
  );
}

function invalid(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}
