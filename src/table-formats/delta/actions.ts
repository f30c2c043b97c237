import type { Json } from '../../commit-protocol/table-state.js';
import type { Storage } from '../../storage/storage.js';

// The actions of a Delta log, under the names that Delta's protocol gives them. Fields that lakesink does not
// know stay in these objects, so that writing one again loses nothing.

/** Where a Delta table is. */
export interface DeltaPlace {
  /** The table's directory, which holds `_delta_log`. */
  readonly path: string;
  readonly storage: Storage;
}

type Texts = Readonly<Record<string, string | null>>;

export interface Protocol {
  readonly minReaderVersion: number;
  readonly minWriterVersion: number;
  readonly readerFeatures?: readonly string[];
  readonly writerFeatures?: readonly string[];
}

export interface MetaData {
  readonly id: string;
  readonly name?: string;
  readonly description?: string;
  readonly format: { readonly provider: string; readonly options?: Texts };
  readonly schemaString: string;
  readonly partitionColumns: readonly string[];
  readonly createdTime?: number;
  readonly configuration: Readonly<Record<string, string>>;
}

/** Says where to find the positions of a file's deleted rows. */
export interface DeletionVector {
  readonly storageType: string;
  readonly pathOrInlineDv: string;
  readonly offset?: number;
  readonly sizeInBytes: number;
  readonly cardinality: number;
}

export interface Add {
  /** A URI, which is usually relative to the table. */
  readonly path: string;
  readonly partitionValues: Texts;
  readonly size: number;
  readonly modificationTime: number;
  readonly dataChange: boolean;
  /** JSON as text, since its 64-bit numbers must not pass through `JSON.parse`. */
  readonly stats?: string;
  readonly tags?: Texts;
  readonly deletionVector?: DeletionVector;
}

export interface Remove extends Partial<Omit<Add, 'modificationTime'>> {
  readonly path: string;
  readonly dataChange: boolean;
  readonly deletionTimestamp?: number;
  readonly extendedFileMetadata?: boolean;
}

/** The last version that an application has committed. */
export interface Txn {
  readonly appId: string;
  readonly version: number;
  readonly lastUpdated?: number;
}

export interface DomainMetadata {
  readonly domain: string;
  readonly configuration: string;
  readonly removed: boolean;
}

/** Each writer may put what it likes here. Checkpoints do not keep it. */
export interface CommitInfo {
  readonly timestamp?: number;
  readonly inCommitTimestamp?: number;
  readonly operation?: string;
  readonly [field: string]: Json | undefined;
}

/** One line of a commit, which has one of these fields. */
export interface Action {
  readonly commitInfo?: CommitInfo;
  readonly protocol?: Protocol;
  readonly metaData?: MetaData;
  readonly add?: Add;
  readonly remove?: Remove;
  readonly txn?: Txn;
  readonly domainMetadata?: DomainMetadata;
  readonly cdc?: { readonly path: string };
}

/** What the actions up to one version come to. */
export interface DeltaState {
  readonly version: number;
  readonly committedAtMs: number;
  readonly protocol: Protocol;
  readonly metaData: MetaData;
  /** By `appId`. */
  readonly transactions: ReadonlyMap<string, Txn>;
  readonly domains: ReadonlyMap<string, DomainMetadata>;
  /** The version of the newest checkpoint at or below this one, if there is one. */
  readonly checkpointVersion?: number;
  /** How many actions that checkpoint has, if `_last_checkpoint` says. */
  readonly checkpointSize?: number;
  /** The live files by `fileKey`, oldest first. Both lists are empty unless files were asked for. */
  readonly files: ReadonlyMap<string, Add>;
  readonly tombstones: ReadonlyMap<string, Remove>;
}
