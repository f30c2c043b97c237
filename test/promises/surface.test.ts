import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { exitCodeOf } from '../../src/cli/exit-codes.js';
import { isRepeatable } from '../../src/cli/flags.js';
import { buildProgram } from '../../src/cli/program.js';
import { LakesinkError } from '../../src/errors.js';
import { publicDeclarations } from './declarations.js';

const MANIFEST = fileURLToPath(new URL('../../package.json', import.meta.url));
const { entries, reached } = publicDeclarations(MANIFEST);
const textsOf = (declarations) => declarations.map(({ text }) => text);
const block = (language, lines) => `\`\`\`${language}\n${lines.join('\n')}\n\`\`\``;

function commandLines(command) {
  const flags = command.options.map((option) => {
    const { flags, mandatory, argChoices, defaultValue } = option;
    const notes = [
      mandatory && 'required',
      isRepeatable(option) && 'repeatable',
      argChoices?.join('|'),
      defaultValue && `default ${defaultValue}`,
    ];
    return `  ${flags.padEnd(27)} ${notes.filter(Boolean).join(', ')}`.trimEnd();
  });
  const name = command.parent ? `lakesink ${command.name()}` : 'lakesink';
  return [
    `${name} ${command.usage().replace('[options] ', '').replace('[options]', '')}`.trim(),
    ...flags.sort(),
  ];
}

function errorLines() {
  const { text } = entries[0].declarations.find(({ name }) => name === 'ErrorCode');
  return Array.from(text.matchAll(/'(\w+)'/g), ([, code]) => {
    const exits = [undefined, 'SIGINT', 'SIGTERM'].map((signal) =>
      exitCodeOf(new LakesinkError(code, ''), signal),
    );
    return `${code.padEnd(22)}${[...new Set(exits)].join(', ')}`;
  }).sort();
}

test('the public surface is as surface.md has it (after a change that is meant, run `npm run surface`)', async () => {
  const program = buildProgram();
  const sections = [
    '# The public surface',
    'Programs and scripts rely on everything here, so a release may add to it, and may not change or remove any of it.\n' +
      'A test fails when the build differs from this file. `npm run surface` writes it anew.',
    '## Commands and flags',
    block('text', [program, ...program.commands].flatMap(commandLines)),
    '## Error codes, and the exit code of each',
    block('text', errorLines()),
    ...entries.flatMap(({ name, values, declarations }) => [
      `## \`${name}\``,
      `At run time: ${values.join(', ')}.`,
      block('ts', textsOf(declarations)),
    ]),
    '## Types that those reach, and that cannot be imported',
    block('ts', textsOf(reached)),
  ];
  await expect(`${sections.join('\n\n')}\n`).toMatchFileSnapshot('surface.md');
});

test.each(entries)('$name exports at run time what its types declare', async ({ name, values }) => {
  expect(Object.keys(await import(name)).sort()).toEqual(values);
});
