import { invalidCondition } from './condition.js';

const ANY_RUN = -1;
const ANY_CHARACTER = -2;

/** The UTF-8 bytes to match, with negative numbers for the wildcards. */
export type LikePattern = readonly number[];

export function parseLikePattern(text: string, escaper: string | undefined): LikePattern {
  if (escaper !== undefined && [...escaper].length !== 1)
    throw invalidCondition('ESCAPE takes one character.');
  if (!text.isWellFormed())
    throw invalidCondition(`The pattern ${JSON.stringify(text)} is not valid Unicode.`);
  const pattern: number[] = [];
  let escaped = false;
  for (const character of text) {
    const special: boolean = !escaped;
    escaped = special && character === escaper;
    if (escaped) continue;
    if (special && character === '%') pattern.push(ANY_RUN);
    else if (special && character === '_') pattern.push(ANY_CHARACTER);
    else pattern.push(...Buffer.from(character));
  }
  if (escaped) throw invalidCondition(`The pattern ${JSON.stringify(text)} ends in its escape character.`);
  return pattern;
}

/** The bytes that every match starts with, and whether starting with them is enough to match. */
export function prefixOf(pattern: LikePattern): { bytes: Uint8Array; enough: boolean } {
  const length = pattern.findIndex((part) => part < 0);
  if (length < 0) return { bytes: Uint8Array.from(pattern), enough: false };
  return {
    bytes: Uint8Array.from(pattern.slice(0, length)),
    enough: pattern.slice(length).every((part) => part === ANY_RUN),
  };
}

/** Goes back only as far as the last `%`, so no pattern takes more than quadratic time. */
export function matchesLike(pattern: LikePattern, data: Uint8Array, start: number, end: number): boolean {
  let next = 0;
  let afterRun = -1;
  let runEnd = start;
  for (let at = start; at < end; ) {
    const part = next < pattern.length ? pattern[next] : 256;
    next++;
    if (part === ANY_RUN) {
      if (next === pattern.length) return true;
      afterRun = next;
      runEnd = at;
    } else if (part === ANY_CHARACTER) {
      at = nextCharacter(data, at, end);
    } else if (part === data[at]) {
      at++;
    } else {
      if (afterRun < 0) return false;
      next = afterRun;
      at = runEnd = nextCharacter(data, runEnd, end);
    }
  }
  while (next < pattern.length && pattern[next] === ANY_RUN) next++;
  return next === pattern.length;
}

function nextCharacter(data: Uint8Array, at: number, end: number): number {
  let next = at + 1;
  while (next < end && (data[next] & 0xc0) === 0x80) next++;
  return next;
}
