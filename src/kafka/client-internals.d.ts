// The inner modules of KafkaJS that lakesink uses. They come without types, and are why its version is pinned.

declare module 'kafkajs/src/protocol/decoder.js' {
  /** A cursor over bytes in Kafka's encoding. */
  export default class Decoder {
    constructor(buffer: Buffer);
    readInt16(): number;
    readInt32(): number;
    readInt64(): { toString(): string };
    readString(): string | null;
    readBytes(): Buffer | null;
    readArray<T>(readItem: () => T): T[];
  }
}

declare module 'kafkajs/src/protocol/recordBatch/v0/decoder.js' {
  import type Decoder from 'kafkajs/src/protocol/decoder.js';

  export default function decodeBatch(decoder: Decoder): Promise<{
    firstOffset: string;
    lastOffsetDelta: number;
    producerId: string;
    inTransaction: boolean;
    isControlBatch: boolean;
    records: { offset: string; timestamp: string; value: Buffer | null }[];
  }>;
}

declare module 'kafkajs/src/protocol/messageSet/decoder.js' {
  import type Decoder from 'kafkajs/src/protocol/decoder.js';

  export default function decodeMessageSet(
    decoder: Decoder,
    size: number,
  ): Promise<{ offset: string; timestamp: string; value: Buffer | null }[]>;
}

declare module 'kafkajs/src/protocol/recordBatch/crc32C/index.js' {
  export default function crc32C(bytes: Buffer): number;
}

declare module 'kafkajs/src/protocol/error.js' {
  const errors: { createErrorFromCode(code: number): Error };
  export default errors;
}

declare module 'kafkajs/src/protocol/requests/index.js' {
  const protocol: { requests: { Fetch: unknown } };
  export default protocol;
}
