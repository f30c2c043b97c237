import type { CustomMetric, CustomTaskMetric } from '../connector/metrics.js';

/** Combines values of the same name, as their declaration says, or else by adding them. */
export function aggregateMetrics(
  declared: readonly CustomMetric[],
  reported: readonly CustomTaskMetric[],
): Record<string, number> {
  const values = new Map<string, number[]>(declared.map(({ name }) => [name, []]));
  for (const { name, value } of reported) {
    if (!values.get(name)?.push(value)) values.set(name, [value]);
  }
  return Object.fromEntries(
    [...values].map(([name, list]) => {
      const metric = declared.find((candidate) => candidate.name === name);
      const custom = list.length > 0 ? metric?.aggregateTaskMetrics?.(list) : undefined;
      return [name, custom ?? list.reduce((sum, value) => sum + value, 0)];
    }),
  );
}
