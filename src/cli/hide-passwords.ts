/** Blanks the user and password of Redis and Kafka URLs, for the errors that quote a mistyped command line. */
export function hidePasswords(text: string): string {
  return text.replace(/\b((?:rediss?|kafka):\/+).*@/gi, '$1***@');
}
