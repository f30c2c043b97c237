import { LakesinkError } from '../errors.js';
import { systemCode } from '../storage/system-error.js';

/** The optional peers. The other files import only their types. */
export interface Packages {
  readonly bullmq: typeof import('bullmq');
  readonly ioredis: Pick<typeof import('ioredis'), 'Redis'>;
}

export async function loadPackages(): Promise<Packages> {
  try {
    return { ioredis: await import('ioredis'), bullmq: await import('bullmq') };
  } catch (error) {
    if (systemCode(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new LakesinkError(
      'MISSING_PACKAGE',
      'Redis needs the packages bullmq and ioredis. Install them beside lakesink: ' +
        'npm install bullmq@6 ioredis@6',
      { cause: error },
    );
  }
}
