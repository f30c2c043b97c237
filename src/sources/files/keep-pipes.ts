import type { Scan } from '../../connector/read.js';
import { bestEffort } from '../../errors.js';
import { orAborted } from '../../execution/settle.js';
import type { Input } from '../../formats/file-format.js';
import { Spool } from '../../storage/local/spool.js';
import { explainFailure } from '../../storage/system-error.js';

/** Parquet and ORC from a pipe are held whole anyway, and a user's format may open its input by name. */
const TEXT_FORMATS = ['csv', 'json'];

/** Reads pipes to their ends and keeps their bytes, so that they can be planned as files are. */
export class KeptPipes {
  readonly #spools: Spool[] = [];

  async keep(input: Input, format: string, signal: AbortSignal | undefined): Promise<Input> {
    if (!('stream' in input) || !TEXT_FORMATS.includes(format)) return input;
    const { name, stream } = input;
    const contents = new Spool();
    this.#spools.push(contents);
    const reading = explainFailure(`read ${name}`, async () => {
      for await (const chunk of stream) {
        if (signal?.aborted) return;
        await contents.append(chunk);
      }
    });
    await orAborted(reading, signal);
    return { name, path: name, size: contents.size, contents };
  }

  /** The plan's scan, which lets go of the bytes when it is closed. A pipe still cannot be planned twice. */
  own(scan: Scan): Scan {
    const close = scan.close?.bind(scan);
    if (this.#spools.length === 0) return scan;
    return Object.assign(scan, { replayable: () => false, close: () => this.discard().then(close) });
  }

  async discard(): Promise<void> {
    await Promise.all(this.#spools.map((spool) => bestEffort(spool.discard())));
  }
}
