import { copyLoosely } from './parts/vectors';

/** How many bytes the items at these indexes have in all. */
export function sizeOfItems(offsets: usize, indexes: usize, count: i32): f64 {
  let size: i64 = 0;
  for (let at = indexes; at < indexes + 4 * count; at += 4) {
    const item = offsets + 4 * load<i32>(at);
    size += load<i32>(item, 4) - load<i32>(item);
  }
  return f64(size);
}

/** Copies those items end to end. `data` is where the first of `offsets` points. */
export function copyItems(
  offsets: usize,
  data: usize,
  indexes: usize,
  count: i32,
  newOffsets: usize,
  newData: usize,
): void {
  const first = load<i32>(offsets);
  let end = 0;
  store<i32>(newOffsets, 0);
  for (let index = 0; index < count; index++) {
    const item = offsets + 4 * load<i32>(indexes + 4 * index);
    const size = load<i32>(item, 4) - load<i32>(item);
    inline.always(copyLoosely(newData + end, data + (load<i32>(item) - first), size));
    end += size;
    store<i32>(newOffsets + 4 * index, end, 4);
  }
}
