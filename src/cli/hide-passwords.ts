/** Blanks the user and password of Redis URLs, for the errors that quote a mistyped command line. */
export function hidePasswords(text: string): string {
  return text.replace(/\b(rediss?:\/+).*@/gi, '$1***@');
}
