/** A number below `count` for each row. Rows with one number have one value; one value may have several. */
export interface Groups {
  readonly ids: Int32Array;
  readonly count: number;
}

/** The order that brings each group's rows together and keeps them in order, and where each group starts. */
export function countingSort({ ids, count }: Groups): { order: Int32Array; starts: Int32Array } {
  const starts = new Int32Array(count + 1);
  for (let row = 0; row < ids.length; row++) starts[ids[row] + 1]++;
  for (let id = 0; id < count; id++) starts[id + 1] += starts[id];
  const next = starts.slice();
  const order = new Int32Array(ids.length);
  for (let row = 0; row < ids.length; row++) order[next[ids[row]]++] = row;
  return { order, starts };
}
