// Paths that may be URLs of an object store, such as `s3://bucket/a/b`. Such a URL is plain text: nothing in its key
// is percent-decoded. Any other path is this machine's, and is left to `node:path`.
import * as native from 'node:path';

const BUCKET = /^s3:\/\/[^/]*/;
/** An empty name, `.` or `..`. */
const UNTIDY = /\/(\/|$)|(^|\/)\.\.?(\/|$)/;

export function isObjectUrl(path: string): boolean {
  return BUCKET.test(path);
}

export function join(first: string, ...rest: string[]): string {
  // A commit joins several paths for each file, and `node:path` goes through them a character at a time.
  const plain = `${first}/${rest.join('/')}`;
  if (native.sep === '/' && first !== '' && !UNTIDY.test(plain)) return plain;
  const bucket = BUCKET.exec(first)?.[0];
  if (!bucket) return native.join(first, ...rest);
  return bucket + native.posix.join('/', first.slice(bucket.length), ...rest).replace(/\/$/, '');
}

/** An absolute path with no slash at its end. A URL among the parts starts it afresh, as an absolute path does. */
export function resolve(...parts: string[]): string {
  const start = parts.findLastIndex((part) => isObjectUrl(part) || native.isAbsolute(part));
  if (start < 0 || !isObjectUrl(parts[start])) return native.resolve(...parts);
  return join(parts[start], ...parts.slice(start + 1));
}

/** A bucket is its own parent, as the root of a disk is. */
export function dirname(path: string): string {
  return isObjectUrl(path) ? join(path, '..') : native.dirname(path);
}

export function isAbsolute(path: string): boolean {
  return isObjectUrl(path) || native.isAbsolute(path);
}

/** The way from a directory to a path, or that path itself if it lies in another bucket or on another storage. */
export function relative(from: string, to: string): string {
  const [bucket, other] = [from, to].map((path) => BUCKET.exec(path)?.[0]);
  if (bucket !== other) return to;
  if (!bucket) return native.relative(from, to);
  return native.posix.relative(`/${from.slice(bucket.length)}`, `/${to.slice(bucket.length)}`);
}
