import type { Awaitable } from './awaitable.js';
import type { Portable } from './recipe.js';
import type { Table } from './table.js';
import type {
  CommitReceipt,
  DataWriter,
  PhysicalWriteInfo,
  WriteBuilder,
  WriterCommitMessage,
} from './write.js';

/** A place in a stream's source: anything that JSON keeps. */
export type Offset =
  null | boolean | number | string | readonly Offset[] | { readonly [key: string]: Offset | undefined };

/** One step of a stream. Epochs count from 0. */
export interface Epoch {
  readonly epochId: number;
  /** How far the source has been read once this epoch's rows are in. */
  readonly offset: Offset;
}

/** The driver's side of a stream's write. The engine builds a new one for each epoch. */
export interface StreamingWrite<Message = WriterCommitMessage> {
  createStreamingWriterFactory(info: PhysicalWriteInfo): Awaitable<StreamingDataWriterFactory<Message>>;
  /** Default: true. */
  useCommitCoordinator?(): boolean;
  /** Publishes the epoch's rows. For exactly-once, a second commit of one epoch must add nothing. */
  commit(
    epochId: number,
    messages: readonly Message[],
  ): Awaitable<CommitReceipt | undefined> | Awaitable<void>;
  abort(epochId: number, messages: readonly (Message | null)[]): Awaitable<void>;
}

/** A DataWriterFactory that is told the epoch. */
export interface StreamingDataWriterFactory<Message = WriterCommitMessage> extends Portable {
  createWriter(partitionId: number, taskId: number, epochId: number): Awaitable<DataWriter<Message>>;
}

/** The builder of a sink that takes a stream's updates as appends, as a log of changes does. */
export interface SupportsStreamingUpdateAsAppend extends WriteBuilder {
  readonly updatesAsAppends: true;
}

/** A table that stores `LogicalWriteInfo.epoch` along with the epoch's rows, so that a stream can resume. */
export interface SupportsStreamProgress extends Table {
  /** The last epoch that is durably committed under this id. */
  lastEpoch(queryId: string): Awaitable<Epoch | undefined>;
  /** All of them, from the last back. With this, the offsets of followed files hold only what is new in each epoch. */
  epochs?(queryId: string): AsyncIterable<Epoch>;
}
