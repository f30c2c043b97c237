/** A file system that answers some calls differently. */
export function overlay(base, changes) {
  return Object.assign(Object.create(base), changes);
}
