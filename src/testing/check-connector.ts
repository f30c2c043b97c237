import type { Awaitable } from '../connector/awaitable.js';
import { checkArgument, FUNCTION, oneOf } from '../data/check-arguments.js';
import { parseSchema } from '../data/schema/parse-schema.js';
import type { Schema } from '../data/schema/types.js';
import { bestEffort, LakesinkError, messageOf } from '../errors.js';
import { type Guarantee, RULES, type Rule } from './connector-rules.js';
import { type TableUnderTest, TRIAL_SCHEMA, Trial } from './connector-trial.js';

/** A connector, and what it promises. */
export interface ConnectorUnderTest {
  readonly guarantees: readonly Guarantee[];
  /** Makes a new, empty table for one check. The schema is always `value string`. */
  create(schema: Schema): Awaitable<TableUnderTest>;
}

/** One rule of the contract, ready for a test runner. */
export interface ConnectorCheck {
  readonly name: string;
  /** Rejects if the connector breaks the rule. */
  run(): Promise<void>;
}

const GUARANTEE = oneOf('atomic', 'exactly-once', 'portable', 'streaming', 'idempotent-epochs');

/** The checks that a connector's guarantees call for: `for (const { name, run } of checks) test(name, run)`. */
export function connectorChecks(connector: ConnectorUnderTest): ConnectorCheck[] {
  checkArgument("The connector's create", connector?.create, FUNCTION);
  checkArgument("The connector's guarantees", connector.guarantees, {
    what: 'a list',
    accepts: Array.isArray,
  });
  for (const guarantee of connector.guarantees) checkArgument('A guarantee', guarantee, GUARANTEE);
  return RULES.filter(
    ({ onlyIf }) => onlyIf?.some((claim) => connector.guarantees.includes(claim)) ?? true,
  ).map((rule) => ({ name: rule.name, run: () => runRule(rule, connector) }));
}

/** Runs every check, one after another, and rejects with all of the rules that were broken. */
export async function checkConnector(connector: ConnectorUnderTest): Promise<void> {
  const errors: unknown[] = [];
  for (const { run } of connectorChecks(connector)) await run().catch((error) => errors.push(error));
  if (errors.length > 0)
    throw new LakesinkError('WRITE_FAILED', errors.map(messageOf).join('\n'), {
      cause: new AggregateError(errors),
    });
}

async function runRule(rule: Rule, connector: ConnectorUnderTest): Promise<void> {
  const trial = new Trial(await connector.create(parseSchema(TRIAL_SCHEMA)));
  try {
    await rule.check(trial, new Set(connector.guarantees));
  } catch (cause) {
    await bestEffort(() => trial.close());
    throw new LakesinkError(
      'WRITE_FAILED',
      `The connector breaks the rule "${rule.name}": ${messageOf(cause)}`,
      { cause },
    );
  }
  await trial.close();
}
