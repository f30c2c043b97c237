// These are public, so they stand apart from the files whose types need the optional client.

/** How far one partition has been read. */
export type Position = {
  readonly next: number;
  /** Stands for the entry before `next`. A topic made anew has the same offsets, and other entries at them. */
  readonly mark?: string;
};

/** A position for each partition, in order. */
export type KafkaOffset = { readonly partitions: readonly Position[] };
