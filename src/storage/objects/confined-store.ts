import { LakesinkError } from '../../errors.js';
import type { ObjectStore } from './object-store.js';

/** A store that refuses every change outside `roots`. Reading is free. Every method is named, so that a new one must be sorted. */
export function confinedStore(inner: ObjectStore, roots: readonly string[]): ObjectStore {
  function confine(url: string): string {
    // A gateway in front of a store may resolve `..` in a key.
    if (roots.some((root) => url.startsWith(`${root}/`)) && !url.split('/').includes('..')) return url;
    throw new LakesinkError(
      'UNSUPPORTED',
      `The worker may not write to ${url}: it writes only under ${roots.join(', ')}. ` +
        'Give it a --root that holds the table.',
      { place: { file: url } },
    );
  }
  return {
    host: inner.host,
    recipe: () => inner.recipe(),
    head: (url) => inner.head(url),
    get: (url, request) => inner.get(url, request),
    list: (prefix, request) => inner.list(prefix, request),
    listUploads: (url) => inner.listUploads(url),
    put: async (url, bytes, options) => inner.put(confine(url), bytes, options),
    copy: async (from, to) => inner.copy(from, confine(to)),
    delete: async (url) => inner.delete(confine(url)),
    startUpload: async (url) => inner.startUpload(confine(url)),
    uploadPart: async ({ url, id }, number, bytes) =>
      inner.uploadPart({ url: confine(url), id }, number, bytes),
    completeUpload: async ({ url, id }, etags) => inner.completeUpload({ url: confine(url), id }, etags),
    abortUpload: async ({ url, id }) => inner.abortUpload({ url: confine(url), id }),
  };
}
