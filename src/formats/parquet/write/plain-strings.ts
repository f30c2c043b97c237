import type { Validity } from '../../../data/batches/batch.js';
import { ByteDictionary } from '../../../data/batches/builders/byte-dictionary.js';
import { ByteBuffer, viewOf } from '../../../data/batches/byte-buffer.js';
import { isBelow } from '../../../data/statistics/bounds.js';
import type { CodedPage } from '../../../kernels/encode-runs.js';
import type { Items, StringDictionary, StringPage, StringRows } from '../../../kernels/encode-strings.js';
import { codedPage } from './chunk-dictionary.js';

/** Makes an item of each present row, numbered from `first`. */
export function itemsOf({ offsets, data, codes, length, present }: StringRows, first: number): Items {
  const out = new ByteBuffer();
  const picks = new Int32Array(length);
  let count = 0;
  for (let row = 0; row < length; row++) {
    if (present !== null && present[row] === 0) continue;
    const string = codes === null ? row : codes[row];
    out.putInt32(offsets[string + 1] - offsets[string]);
    out.append(data, offsets[string], offsets[string + 1]);
    picks[count] = first + count++;
  }
  return { items: out.written(), numItems: count, picks: picks.subarray(0, count), plainBytes: out.length };
}

/** How many bytes the present items that `codes` names take when stored plain. */
export function codedSize(offsets: Int32Array, codes: Int32Array, length: number, present: Validity): number {
  let size = 0;
  for (let i = 0; i < length; i++) {
    if (present === null || present[i] !== 0) size += 4 + offsets[codes[i] + 1] - offsets[codes[i]];
  }
  return size;
}

/** The string of the item that starts at `at`. */
export function stringAt(items: Uint8Array, at: number): Uint8Array {
  return items.subarray(at + 4, at + 4 + viewOf(items).getInt32(at, true));
}

/** Writes an item for each value. */
export function writePlain(out: ByteBuffer, { items, numItems, picks }: Items): void {
  if (numItems === picks.length) {
    out.append(items);
    return;
  }
  const starts = startsOf(items, numItems);
  for (const pick of picks) out.append(items, starts[pick], starts[pick + 1]);
}

/** Finds the bounds of one or more strings, and their codes. */
export function encodeItems(page: Items, dictionary: StringDictionary | undefined): StringPage {
  const view = viewOf(page.items);
  const isLess = (a: number, b: number): boolean =>
    isBelow(view, a + 4, view.getInt32(a, true), b + 4, view.getInt32(b, true));
  let minAt = 0;
  let maxAt = 0;
  for (let at = 0; at < view.byteLength; at += 4 + view.getInt32(at, true)) {
    if (isLess(at, minAt)) minAt = at;
    else if (isLess(maxAt, at)) maxAt = at;
  }
  return { minAt, maxAt, coded: dictionary && codeItems(page, dictionary) };
}

function codeItems({ items, numItems, picks }: Items, { known, entries }: StringDictionary): CodedPage {
  const all = new ByteDictionary();
  const codesOf = (bytes: Uint8Array, count: number): Int32Array => {
    const starts = startsOf(bytes, count);
    return starts.subarray(1).map((end, item) => all.codeOf(bytes, starts[item], end));
  };
  codesOf(known, entries);
  const itemCodes = codesOf(items, numItems);
  const codes = picks.map((pick) => itemCodes[pick]);
  return codedPage(codes, all.items.count, all.items.view().data.subarray(known.length));
}

/** Where each item starts, and where the last one ends. */
function startsOf(items: Uint8Array, count: number): Int32Array {
  const view = viewOf(items);
  const starts = new Int32Array(count + 1);
  for (let item = 0; item < count; item++)
    starts[item + 1] = starts[item] + 4 + view.getInt32(starts[item], true);
  return starts;
}
