import { messageOf } from '../../../errors.js';
import { readWholeFile } from '../../../storage/whole-files.js';
import type { Action, DeltaPlace } from '../actions.js';
import { checkAction, type LogAction } from './action-schema.js';
import { commitPath, damagedLog } from './log-files.js';

/** A commit that was cut at the end of a line is still good JSON, so ours say in `commitInfo` how long they are. */
const ACTION_COUNT = 'lakesinkActionCount';

const NEWLINE = 10;
const utf8 = new TextDecoder('utf-8', { fatal: true });

/** The actions of one commit, or undefined if its file is not there. */
export async function readCommit(place: DeltaPlace, version: number): Promise<Action[] | undefined> {
  const path = commitPath(place, version);
  const bytes = await readWholeFile(place.storage, path);
  return bytes && decodeActions(bytes, path);
}

export function encodeCommit(actions: readonly Action[]): Uint8Array {
  const lines = actions.map((action) =>
    action.commitInfo ? { commitInfo: { ...action.commitInfo, [ACTION_COUNT]: actions.length } } : action,
  );
  return Buffer.concat(lines.map((line) => Buffer.from(`${JSON.stringify(line)}\n`)));
}

/** Parses and checks a file that has an action on each line. */
export function decodeActions(bytes: Uint8Array, path: string): LogAction[] {
  const actions: LogAction[] = [];
  for (let start = 0, line = 1; start < bytes.length; line++) {
    const newline = bytes.indexOf(NEWLINE, start);
    const end = newline < 0 ? bytes.length : newline;
    try {
      const text = utf8.decode(bytes.subarray(start, end));
      if (text.trim() !== '') actions.push(parseAction(text));
    } catch (error) {
      throw damagedLog(path, messageOf(error), line);
    }
    start = end + 1;
  }
  if (actions.length === 0) throw damagedLog(path, 'the file is empty');
  for (const kind of ['protocol', 'metaData'] as const) {
    if (actions.filter((action) => action[kind]).length > 1)
      throw damagedLog(path, `it has more than one ${kind} action`);
  }
  return actions.map((action) => {
    if (action.commitInfo?.[ACTION_COUNT] === undefined) return action;
    const { [ACTION_COUNT]: count, ...commitInfo } = action.commitInfo;
    if (typeof count === 'number' && actions.length < count)
      throw damagedLog(path, `it was cut short, and has ${actions.length} of its ${count} actions`);
    return { ...action, commitInfo };
  });
}

function parseAction(text: string): LogAction {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new Error('it is not valid JSON, or was cut short');
  }
  checkAction(value);
  return value;
}
