// These are public, so they stand apart from the files whose types need the optional client.

/** How far one partition has been read. */
export type Position = {
  readonly next: number;
  /** A fingerprint of the entry before `next`, which shows if the topic was deleted and made again. */
  readonly mark?: string;
};

/** A position for each partition, in order. */
export type KafkaOffset = { readonly partitions: readonly Position[] };
