import { distance } from 'fastest-levenshtein';

const MOST_LISTED = 24;

/** The choice that a word may be a slip for. */
export function nearestName(word: string, choices: readonly string[]): string | undefined {
  const away = (choice: string): number => distance(word.toLowerCase(), choice.toLowerCase());
  const nearest = choices.toSorted((a, b) => away(a) - away(b))[0];
  return nearest !== undefined && away(nearest) <= Math.min(3, Math.ceil(word.length / 3))
    ? nearest
    : undefined;
}

/** A sentence to follow "unknown name": the nearest right one if there is one, else the choices. */
export function suggest(word: string, choices: readonly string[]): string {
  if (choices.length === 0) return 'There are none to choose from.';
  const nearest = nearestName(word, choices);
  if (nearest !== undefined) return `Did you mean ${nearest}?`;
  const more = choices.length > MOST_LISTED ? ` and ${choices.length - MOST_LISTED} more` : '';
  return `The choices are ${choices.slice(0, MOST_LISTED).join(', ')}${more}.`;
}
