import type { Scan } from '../connector/read.js';
import { withoutEmptyBuckets } from './files/detect-format.js';
import { findInputs, isBytes, type Location } from './files/find-inputs.js';
import { remarkOnLeftOut, remarkOnPartitions } from './files/input-remarks.js';
import type { FileReading } from './files/plan-inputs.js';
import { planInputs, withWarnings } from './files/plan-inputs.js';
import { HeadStart, withHeadStarts } from './head-start.js';
import type { Source } from './source.js';

/** Files, directories and tables, with their columns matched by name. */
export function fileSource(locations: readonly Location[], reading: FileReading): Source {
  return {
    async plan(request): Promise<Scan> {
      const { inputs, leftOut } = await findInputs(locations, reading, request.destination);
      const scan = await planInputs(withoutEmptyBuckets(inputs), reading, request);
      return withWarnings(scan, [
        ...remarkOnLeftOut(leftOut),
        ...remarkOnPartitions(inputs, scan.readSchema(), request.guide),
      ]);
    },
    snapshot(): Source {
      const now = locations.map((location) => (isBytes(location) ? new HeadStart(location) : location));
      return withHeadStarts(
        fileSource(now, reading),
        now.filter((location) => location instanceof HeadStart),
      );
    },
    follow: async (context) => (await import('./follow/file-feed.js')).fileFeed(locations, reading, context),
  };
}
