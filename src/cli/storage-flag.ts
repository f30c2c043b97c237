import type { Command } from 'commander';
import { LakesinkError } from '../errors.js';
import { resolveSettings, type S3Options } from '../storage/s3/settings.js';
import { texts } from './flags.js';

export function addStorageFlag(command: Command): void {
  command
    .optionsGroup('Storage:')
    .option('--storage-option <key=value>', 'for s3:// paths, such as region=eu-west-1 (repeatable)', texts);
}

/** How the command reaches its paths. The pairs are split here, because the parser would print a bad one, secret and all. */
export function accessOf(command: Command): { storageOptions?: S3Options } {
  const pairs = command.opts<{ storageOption?: string[] }>().storageOption?.map((text) => {
    const split = text.indexOf('=');
    if (split < 1) throw new LakesinkError('INVALID_ARGUMENT', 'Give each --storage-option as key=value.');
    return [text.slice(0, split), text.slice(split + 1)];
  });
  if (!pairs) return {};
  const storageOptions = Object.fromEntries(pairs);
  resolveSettings(storageOptions); // A mistake is reported even if no path turns out to need the options.
  return { storageOptions };
}
