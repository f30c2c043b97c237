import type { DataWriter } from '../../connector/write.js';

/** Completes a writer that only the engine calls, which gives it batches and never rows. */
export function batchWriter<Message>(
  writer: Omit<DataWriter<Message>, 'write'> & Required<Pick<DataWriter<Message>, 'writeBatch'>>,
): DataWriter<Message> {
  return {
    ...writer,
    write(): never {
      throw new TypeError('This writer takes only batches');
    },
  };
}
