// Inference refuses the later of two values that cannot share a column, though the first may be the odd one.
// Here the rows vote instead, and those that are in a minority anywhere are the odd ones.

import { types } from 'node:util';
import { isRecord, toCell } from '../../data/rows/to-cell.js';
import { type DataType, foldName, indexOfField, type Schema } from '../../data/schema/types.js';
import { nextTurn, turnIsDue } from '../../data/turns.js';
import { describePlace, Misfit, showValue } from '../../data/values/misfit.js';
import { LakesinkError } from '../../errors.js';

/** A row, with its number among all the rows of its source. */
export interface NumberedRow {
  readonly row: unknown;
  readonly number: number;
}

/** The answers to one question about one place in the rows. A tie goes to the answer that came first. */
class Poll {
  readonly #votes = new Map<string, number>();
  winner?: string;

  count(answer: string): void {
    this.#votes.set(answer, (this.#votes.get(answer) ?? 0) + 1);
  }

  close(): string | undefined {
    this.winner ??= [...this.#votes].reduce((best, next) => (next[1] > best[1] ? next : best))[0];
    return this.winner;
  }
}

/** A column, or a part of one. Where the table has it already, the table's name and type for it need no vote. */
class Place {
  readonly spelling = new Poll();
  readonly kind = new Poll();
  /** No type holds both fractions and whole numbers beyond the reach of a double. */
  readonly range = new Poll();
  readonly #fields = new Map<string, Place>();
  readonly #items = new Map<string, Place>();

  constructor(
    readonly type?: DataType,
    name?: string,
  ) {
    this.spelling.winner = name;
  }

  field(name: string): Place {
    const fields = this.type?.kind === 'struct' ? this.type.fields : [];
    return this.#part(name, () =>
      // Each spelling leads to the one place.
      this.#part(foldName(name), () => {
        const known = fields[indexOfField(fields, name)];
        return new Place(known?.type, known?.name);
      }),
    );
  }

  item(role: 'element' | 'key' | 'value'): Place {
    const { type } = this;
    if (type?.kind === 'array') return this.#part(role, () => new Place(type.element), this.#items);
    const known = type?.kind === 'map' && role !== 'element' ? type[role] : undefined;
    return this.#part(role, () => new Place(known), this.#items);
  }

  #part(key: string, make: () => Place, parts = this.#fields): Place {
    const known = parts.get(key);
    if (known) return known;
    const part = make();
    parts.set(key, part);
    return part;
  }
}

type Ask = (poll: Poll, answer: string, value: unknown, column?: string) => void;

/** Gives each row that disagrees with most others, with the reason. Inference must take every row by itself. */
export async function findOddRows(
  rows: readonly NumberedRow[],
  known: Schema | undefined,
): Promise<Map<NumberedRow, LakesinkError>> {
  const root = new Place(known && { kind: 'struct', fields: known.fields });
  for (const { row } of rows) {
    visitFields(root, row, (poll, answer) => poll.count(answer));
    if (turnIsDue()) await nextTurn();
  }
  const odd = new Map<NumberedRow, LakesinkError>();
  for (const numbered of rows) {
    visitFields(root, numbered.row, (poll, answer, value, column) => {
      if (poll.close() === answer || odd.has(numbered)) return;
      const place = { row: numbered.number, column };
      const problem =
        value === undefined
          ? `the name ${showValue(answer)} is spelled ${showValue(poll.winner)} elsewhere. Spell it so.`
          : `${showValue(value)} is ${answer}, and other rows have ${poll.winner} there. Convert it first.`;
      odd.set(numbered, new LakesinkError('INVALID_VALUE', `${describePlace(place)}: ${problem}`, { place }));
    });
    if (turnIsDue()) await nextTurn();
  }
  return odd;
}

function visitFields(place: Place, record: unknown, ask: Ask, column?: string): void {
  if (!isRecord(record)) return;
  for (const name in record) {
    const field = place.field(name);
    ask(field.spelling, name, undefined, column ?? name);
    visit(field, record[name], ask, column ?? name);
  }
}

function visit(place: Place, value: unknown, ask: Ask, column: string): void {
  if (value === null || value === undefined || fits(place.type, value)) return;
  ask(place.kind, describeKind(value), value, column);
  if (typeof value === 'number' && !Number.isSafeInteger(value)) ask(place.range, 'a double', value, column);
  else if (typeof value === 'bigint' && !fits({ kind: 'double' }, value))
    ask(place.range, 'a whole number that no double holds', value, column);
  else if (Array.isArray(value)) for (const item of value) visit(place.item('element'), item, ask, column);
  else if (types.isMap(value)) {
    for (const [key, item] of value) {
      visit(place.item('key'), key, ask, column);
      visit(place.item('value'), item, ask, column);
    }
  } else visitFields(place, value, ask, column);
}

function fits(type: DataType | undefined, value: unknown): boolean {
  try {
    return type !== undefined && toCell(type, value) !== null;
  } catch (error) {
    if (error instanceof Misfit) return false;
    throw error;
  }
}

function describeKind(value: unknown): string {
  if (typeof value === 'string') return 'text';
  if (typeof value === 'boolean') return 'a boolean';
  if (typeof value !== 'object') return 'a number';
  if (Array.isArray(value)) return 'an array';
  if (isRecord(value)) return 'an object';
  if (types.isDate(value)) return 'a Date';
  return types.isMap(value) ? 'a Map' : 'binary';
}
