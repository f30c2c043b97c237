import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { LakesinkError, wrapError } from '../errors.js';
import type { FileFormat } from './file-format.js';

/** A FileFormat that may leave out its options, and `planInput` if its files are only ever read as a table's. */
export type CustomFormat = Pick<FileFormat, 'prepareWrite' | 'readStored'> & Partial<FileFormat>;

export interface RegisteredFormat {
  readonly name: string;
  readonly module: string;
}

/** Node copies environment data into each new thread, which is how a task finds its format. */
const KEY = 'lakesink.formats';

export function registeredFormats(): readonly RegisteredFormat[] {
  const formats = getEnvironmentData(KEY);
  return Array.isArray(formats) ? formats : [];
}

export function remember(format: RegisteredFormat): void {
  setEnvironmentData(KEY, [...registeredFormats(), format]);
}

export async function loadRegistered({ name, module }: RegisteredFormat): Promise<FileFormat> {
  const { default: format }: { default?: CustomFormat } = await import(module).catch((error) => {
    throw wrapError(error, 'INVALID_ARGUMENT', `Cannot load the format ${name}`);
  });
  if (typeof format?.prepareWrite !== 'function' || typeof format.readStored !== 'function') {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The default export of ${module} is not a format: it needs the methods prepareWrite and readStored.`,
    );
  }
  const noInputs = (): never => {
    throw new LakesinkError(
      'UNSUPPORTED',
      `The format ${name} has no planInput, so it is read only as a table.`,
    );
  };
  return {
    writeOptions: format.writeOptions ?? [],
    dialectOptions: format.dialectOptions ?? [],
    inputOptions: format.inputOptions ?? [],
    readsFromStorage: format.readsFromStorage,
    dialect: format.dialect?.bind(format),
    prepareWrite: format.prepareWrite.bind(format),
    readStored: format.readStored.bind(format),
    planInput: format.planInput?.bind(format) ?? noInputs,
    detectRecords: format.detectRecords?.bind(format),
  };
}
