import type { Identifier } from '../connector/catalog.js';
import { showValue } from '../data/values/misfit.js';
import { LakesinkError } from '../errors.js';

/** A table in a catalog: text such as `sales.orders`, where a part with a dot in it goes in backticks, or its parts. */
export type TableName = string | Identifier;

/** A namespace: text such as `sales.europe`, or its parts. */
export type NamespaceName = string | readonly string[];

export function toIdentifier(name: TableName): Identifier {
  if (typeof name === 'object' && Array.isArray(name?.namespace) && typeof name.name === 'string')
    return name;
  const parts = partsOf(name);
  return { namespace: parts.slice(0, -1), name: parts[parts.length - 1] };
}

export function toNamespace(name: NamespaceName): readonly string[] {
  return Array.isArray(name) ? name : partsOf(name);
}

/** The text that `toIdentifier` reads back. */
export function formatIdentifier({ namespace, name }: Identifier): string {
  return [...namespace, name]
    .map((part) => (/[.`]/.test(part) ? `\`${part.replaceAll('`', '``')}\`` : part))
    .join('.');
}

function partsOf(text: unknown): string[] {
  if (typeof text !== 'string' || !/^(`([^`]|``)+`|[^.`]+)(\.(`([^`]|``)+`|[^.`]+))*$/.test(text)) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `Cannot read the name ${showValue(text)}. Give one such as sales.orders.`,
    );
  }
  return Array.from(
    text.matchAll(/`((?:[^`]|``)+)`|[^.`]+/g),
    ([plain, quoted]) => quoted?.replaceAll('``', '`') ?? plain,
  );
}
