import { readHistory } from '../commit-protocol/index.js';
import type { TableSite } from '../table/table-site.js';
import { checkOptions, wholeNumber } from './check-arguments.js';

/** One commit. */
export interface Commit {
  readonly version: number;
  /** In ISO 8601. */
  readonly committedAt: string;
  /** Such as `append`, `merge` or `compact`. */
  readonly operation: string;
}

/** The half of an open table that looks after its files and its log. */
export class TableUpkeep {
  constructor(protected readonly site: TableSite) {}

  /** The commits, newest first. */
  async history(options: { readonly limit?: number } = {}): Promise<Commit[]> {
    checkOptions('history', options, { limit: wholeNumber(0) });
    const entries = await readHistory(this.site.directory, options.limit);
    return entries.map(({ version, committedAtMs, operation }) => ({
      version,
      committedAt: new Date(committedAtMs).toISOString(),
      operation,
    }));
  }
}
