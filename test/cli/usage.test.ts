import { expect, test } from 'vitest';
import { hidePasswords } from '../../src/cli/output.js';
import { buildProgram } from '../../src/cli/program.js';

/** Reads a command line as the command does. Nothing is run: it gives the flags, or throws. */
async function flagsOf(line) {
  const program = buildProgram();
  const given = [];
  for (const command of [program, ...program.commands]) command.configureOutput({ writeErr: () => {} });
  for (const command of program.commands) command.action(() => void given.push(command.opts()));
  await program.parseAsync(line.split(' '), { from: 'user' });
  return given[0];
}

test.each([
  ['wrte a', 'There is no command "wrte". Did you mean write?'],
  ['help histry', 'There is no command "histry". Did you mean history?'],
  ['write a --to t --mod append', 'lakesink write has no flag --mod. Did you mean --mode?'],
  ['write a --too t', 'lakesink write has no flag --too. Did you mean --to?'],
  ['write a --to t --optoin=password=secret', 'lakesink write has no flag --optoin. Did you mean --option?'],
  ['write a --to t --mode apend', 'The flag --mode cannot be "apend". Did you mean append?'],
  ['write a --to t --workers 0', 'The flag --workers cannot be "0". Give a whole number, 1 or more.'],
  ['write a --to t --dry-run=false', 'The flag --dry-run takes no value.'],
  ['write a --to t --mode append --mode overwrite', 'The flag --mode is given twice.'],
  ['delete t --where a=1 --where true', 'The flag --where is given twice.'],
  ['write a --to t --id --dry-run', 'The flag --id needs a value.'],
  ['write a --to', 'The flag --to needs a value.'],
  ['write a', 'lakesink write needs --to <table>.'],
  ['cat', 'lakesink cat needs <table>.'],
  ['cat t --where a = 1', 'lakesink cat has no use for "=". A value with spaces goes in quotes.'],
  ['restore t x', 'The version cannot be "x". Give a whole number, 0 or more.'],
])('`%s` is wrong usage, and says why', async (line, message) => {
  const error = await flagsOf(line).catch((error) => error);
  expect([error.code, error.message.split('\n')[0]]).toEqual(['INVALID_ARGUMENT', message]);
});

test('the flags that list things add up when they are repeated', async () => {
  expect(await flagsOf('write a --to t --option a=1 --option b=2 --sort-by x --sort-by y')).toMatchObject({
    option: { a: '1', b: '2' },
    sortBy: [{ column: 'x' }, { column: 'y' }],
  });
  expect(await flagsOf('cat t --columns a,b --columns c')).toEqual({ columns: ['a', 'b', 'c'] });
  expect(await flagsOf('properties t --unset a --unset b')).toEqual({ unset: ['a', 'b'] });
});

test.each(['redis', 'rediss', 'kafka'])('the password of a %s URL is kept out of errors', (scheme) => {
  expect(hidePasswords(`no use for "${scheme}://ann:p@ss@host/0"`)).toBe(
    `no use for "${scheme}://***@host/0"`,
  );
});
