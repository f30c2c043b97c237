import { checkArgument, type Expected, TEXT } from './check-arguments.js';

const VALUE: Expected = {
  what: 'text, a number, true or false',
  accepts: (value) => ['string', 'number', 'boolean'].includes(typeof value),
};

/** Table properties as a user gives them, checked, and as the text that the log keeps. */
export function givenProperties(given: Readonly<Record<string, unknown>>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(given).map(([name, value]) => {
      checkArgument("A property's name", name, TEXT);
      checkArgument(`The property ${name}`, value, VALUE);
      return [name, String(value)];
    }),
  );
}
