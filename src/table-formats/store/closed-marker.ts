import { sameJson } from '../../commit-protocol/table-state.js';
import { LakesinkError } from '../../errors.js';
import type { ObjectStorage } from '../../storage/objects/object-storage.js';
import { isObjectUrl, join } from '../../storage/paths.js';
import { readWholeFile } from '../../storage/whole-files.js';

// A store cannot move or delete a prefix in one step. So a drop or a rename first closes the table with a marker,
// which stops every commit, and says whether the objects around it still count as a table.

export type ClosedMarker =
  | { readonly kind: 'dropped'; readonly id: string }
  /** The table is being copied to `to`. It stays here until the rename's decision says `done`. */
  | { readonly kind: 'leaving'; readonly id: string; readonly from: string; readonly to: string }
  /** The objects here are a copy of the table at `from`. They are a table once the rename's decision says `done`. */
  | { readonly kind: 'arriving'; readonly id: string; readonly from: string; readonly to: string };

export const markerOf = (table: string): string => join(table, '_lakesink/closed');

/** Created only if absent, so a rename is either `done` or `undone`, and stays so. */
export const decisionOf = (source: string, id: string): string => join(source, `_lakesink/${id}.decision`);

export const encodeMarker = (marker: ClosedMarker): Uint8Array => Buffer.from(JSON.stringify(marker));

export async function readMarker(storage: ObjectStorage, table: string): Promise<ClosedMarker | undefined> {
  const file = markerOf(table);
  const text = await readText(storage, file);
  if (text === undefined) return undefined;
  const { kind, id, to, from } = parseObject(text);
  if (typeof id === 'string' && /^[\w-]+$/.test(id)) {
    if (kind === 'dropped') return { kind, id };
    if ((kind === 'leaving' || kind === 'arriving') && isUrl(from) && isUrl(to)) {
      if (table === (kind === 'leaving' ? from : to)) return { kind, id, from, to };
      // To finish or undo the rename from here would delete objects that are no part of it.
      const message =
        `${table} was copied while ${from} was being renamed to ${to}, and may not be whole. ` +
        `Copy the table again, or delete ${file} to use this copy as it is.`;
      throw new LakesinkError('TABLE_DAMAGED', message, { place: { file } });
    }
  }
  throw new LakesinkError('TABLE_DAMAGED', `${file} is not a marker that lakesink wrote. Delete it.`, {
    place: { file },
  });
}

export async function isDone(storage: ObjectStorage, source: string, id: string): Promise<boolean> {
  return (await readText(storage, decisionOf(source, id))) === 'done';
}

/** Whether a drop or a rename that is under way, or was cut short, means that there is no table here. */
export async function isHiddenByMarker(storage: ObjectStorage, table: string): Promise<boolean> {
  const marker = await readMarker(storage, table);
  if (!marker) return false;
  if (marker.kind === 'dropped') return true;
  const done = await isDone(storage, marker.kind === 'leaving' ? table : marker.from, marker.id);
  // A decision is deleted after its markers, so one that seems missing counts only if the marker is still the same.
  if (!done && !sameJson(marker, await readMarker(storage, table))) return isHiddenByMarker(storage, table);
  return done === (marker.kind === 'leaving');
}

const isUrl = (value: unknown): value is string => typeof value === 'string' && isObjectUrl(value);

async function readText(storage: ObjectStorage, url: string): Promise<string | undefined> {
  const bytes = await readWholeFile(storage, url);
  return bytes && Buffer.from(bytes).toString();
}

function parseObject(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}
