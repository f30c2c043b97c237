import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));

export const PAGES = [
  'README.md',
  'examples/README.md',
  ...readdirSync(join(PROJECT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

export const textOf = (page) => readFileSync(join(PROJECT, page), 'utf8');

const BLOCK = /^(?:<!-- ([^\n]*) -->\n+)?```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?/gms;

/** A page without its blocks. */
export const proseOf = (page) => textOf(page).replace(BLOCK, '');

/** A page's blocks of code, with what their markers say and the output that follows them. */
export function examplesOf(page) {
  const text = textOf(page);
  const blocks = Array.from(
    text.matchAll(BLOCK),
    ({ 1: marker = '', 2: language, 3: code, 4: output, index }) => ({
      line: text.slice(0, index).split('\n').length,
      language,
      code,
      output,
      whyNotRun: /^not run: (.+)/.exec(marker)?.[1],
      readyWhen: /^runs on, once it prints: (.+)/.exec(marker)?.[1],
    }),
  );
  return blocks.filter(({ language }) => !['', 'text', 'json'].includes(language));
}

/** The names by which links reach a page's headings. */
export function anchorsOf(page) {
  return Array.from(proseOf(page).matchAll(/^#+ (.+)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

/** Whatever a page has in backticks, outside its blocks. */
export const spansOf = (page) => Array.from(proseOf(page).matchAll(/`([^`]+)`/g), ([, span]) => span);
