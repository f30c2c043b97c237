import { unescape as decodeLeniently } from 'node:querystring';

// The log names a file by a URI. Most are relative to the table, but a shallow clone's lead to another table's files.

/** A path inside the table as a URI. `=` stays, as other writers leave it. */
export function encodePath(path: string): string {
  return encodeURIComponent(path).replaceAll('%2F', '/').replaceAll('%3D', '=');
}

/** The path that a URI names: relative to the table, absolute on this machine, or a URL in another store. */
export function decodePath(uri: string): string {
  const local = uri.replace(/^file:(?:\/\/(?:localhost)?)?(?=\/(?!\/))/i, '');
  const path = local.includes('%') ? decodeLeniently(local) : local;
  return process.platform === 'win32' ? path.replace(/^\/(?=[a-z]:)/i, '') : path;
}
