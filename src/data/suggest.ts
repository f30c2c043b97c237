import { distance } from 'fastest-levenshtein';

const MOST_LISTED = 24;

/** A sentence to follow "unknown name": the nearest right one if there is one, else the choices. */
export function suggest(word: string, choices: readonly string[]): string {
  const away = (choice: string): number => distance(word.toLowerCase(), choice.toLowerCase());
  const nearest = choices.toSorted((a, b) => away(a) - away(b))[0];
  if (nearest === undefined) return 'There are none to choose from.';
  if (away(nearest) <= Math.min(3, Math.ceil(word.length / 3))) return `Did you mean ${nearest}?`;
  const more = choices.length > MOST_LISTED ? ` and ${choices.length - MOST_LISTED} more` : '';
  return `The choices are ${choices.slice(0, MOST_LISTED).join(', ')}${more}.`;
}
