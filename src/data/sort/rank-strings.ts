import type { ByteStrings } from '../batches/batch.js';
import { inSlices } from '../turns.js';

/** Up to this many items, insertion beats another round of buckets. */
const FEW = 24;

/** Orders two items by their bytes, given that the first `depth` of them are the same. */
function compareItems({ offsets, data }: ByteStrings, a: number, b: number, depth: number): number {
  const endA = offsets[a + 1];
  const endB = offsets[b + 1];
  let atA = offsets[a] + depth;
  let atB = offsets[b] + depth;
  for (; atA < endA && atB < endB; atA++, atB++) if (data[atA] !== data[atB]) return data[atA] - data[atB];
  return endA - atA - (endB - atB);
}

/** A number for each item that orders as its bytes do. Equal items get the same one. */
export async function rankStrings(strings: ByteStrings): Promise<Int32Array> {
  const count = strings.offsets.length - 1;
  const order = new Int32Array(count);
  for (let item = 0; item < count; item++) order[item] = item;
  const ranks = new Int32Array(count);
  const spare = new Int32Array(count);
  const digits = new Uint16Array(count);
  const ends = new Int32Array(257);

  // A radix sort from the first byte on. Each entry is a stretch of `order` whose items start alike.
  const stretches = [[0, count, 0]];
  for (let next = stretches.pop(); next; next = stretches.pop()) {
    const [from, to, known] = next;
    let depth = Number.POSITIVE_INFINITY;
    await inSlices(from, to, (start, end) => {
      depth = Math.min(depth, sharedDepth(strings, order[from], order.subarray(start, end), known));
    });
    ends.fill(0);
    await inSlices(from, to, (start, end) => countDigits(strings, order, start, end, depth, digits, ends));
    countsToStarts(ends, from);
    await inSlices(from, to, (start, end) => {
      for (let i = start; i < end; i++) spare[ends[digits[i]]++] = order[i];
    });
    order.set(spare.subarray(from, to), from);
    for (let i = from; i < ends[0]; i++) ranks[order[i]] = from;
    for (let digit = 1; digit <= 256; digit++) {
      const size = ends[digit] - ends[digit - 1];
      if (size > FEW) stretches.push([ends[digit - 1], ends[digit], depth + 1]);
      else if (size > 0) rankFew(strings, order, ends[digit - 1], ends[digit], depth + 1, ranks);
    }
  }
  return ranks;
}

/** How many bytes the items all have in common with the `model`, of which `known` have been compared. */
function sharedDepth(
  { offsets, data }: ByteStrings,
  model: number,
  items: Int32Array,
  known: number,
): number {
  const first = offsets[model];
  let shared = offsets[model + 1] - first;
  for (let i = 0; i < items.length && shared > known; i++) {
    if (items[i] === model) continue;
    const start = offsets[items[i]];
    const most = Math.min(shared, offsets[items[i] + 1] - start);
    for (shared = known; shared < most && data[start + shared] === data[first + shared]; ) shared++;
  }
  return shared;
}

/** An item's digit is its byte at `depth` plus one, or 0 if it has ended. */
function countDigits(
  { offsets, data }: ByteStrings,
  order: Int32Array,
  from: number,
  to: number,
  depth: number,
  digits: Uint16Array,
  counts: Int32Array,
): void {
  for (let i = from; i < to; i++) {
    const at = offsets[order[i]] + depth;
    digits[i] = at < offsets[order[i] + 1] ? data[at] + 1 : 0;
    counts[digits[i]]++;
  }
}

/** Turns the sizes of buckets into the places where they start. */
export function countsToStarts(counts: Int32Array, first: number): void {
  for (let bucket = 0, start = first; bucket < counts.length; bucket++) {
    const size = counts[bucket];
    counts[bucket] = start;
    start += size;
  }
}

function rankFew(
  strings: ByteStrings,
  order: Int32Array,
  from: number,
  to: number,
  depth: number,
  ranks: Int32Array,
): void {
  for (let i = from + 1; i < to; i++) {
    const item = order[i];
    let at = i;
    for (; at > from && compareItems(strings, order[at - 1], item, depth) > 0; at--)
      order[at] = order[at - 1];
    order[at] = item;
  }
  for (let i = from; i < to; i++) {
    const tied = i > from && compareItems(strings, order[i - 1], order[i], depth) === 0;
    ranks[order[i]] = tied ? ranks[order[i - 1]] : i;
  }
}
