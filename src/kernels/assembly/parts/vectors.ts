/** Copies 16 bytes at a time, so it may write up to 16 bytes past the end. Short copies are quicker so. */
export function copyLoosely(to: usize, from: usize, size: usize): void {
  let done: usize = 0;
  do {
    v128.store(to + done, v128.load(from + done));
    done += 16;
  } while (done < size);
}
