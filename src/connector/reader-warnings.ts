// A reader may run on another thread or machine, and all that comes back from it is its metrics. So what
// it has to tell the user travels as a metric with a reserved prefix, which the result then leaves out.

import type { CustomTaskMetric } from './metrics.js';
import type { Count } from './reader-of.js';

const RAISED = 'lakesink.warning:';
const WITHDRAWN = 'lakesink.withdrawn:';

/** How a reader amends the warnings of its plan. The same text from several tasks is one warning. */
export interface ReaderWarnings {
  raise(warning: string): void;
  /** Takes back a warning that the plan gave from a sample, and that a later row has proved wrong. */
  withdraw(warning: string): void;
}

export const IGNORED_WARNINGS: ReaderWarnings = { raise: () => {}, withdraw: () => {} };

export function readerWarnings(count: Count): ReaderWarnings {
  return {
    raise: (warning) => count(RAISED + warning, 1),
    withdraw: (warning) => count(WITHDRAWN + warning, 1),
  };
}

export function carriesWarning({ name }: CustomTaskMetric): boolean {
  return name.startsWith(RAISED) || name.startsWith(WITHDRAWN);
}

/** The plan's warnings, as its readers have amended them. */
export function amendedWarnings(planned: readonly string[], metrics: readonly CustomTaskMetric[]): string[] {
  const after = (prefix: string): string[] =>
    metrics.filter(({ name }) => name.startsWith(prefix)).map(({ name }) => name.slice(prefix.length));
  const withdrawn = new Set(after(WITHDRAWN));
  return [...new Set([...planned.filter((warning) => !withdrawn.has(warning)), ...after(RAISED)])];
}
