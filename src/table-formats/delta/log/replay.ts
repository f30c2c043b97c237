import type { Action, Add, DeletionVector, DeltaState, MetaData, Protocol, Remove, Txn } from '../actions.js';
import { LayeredMap } from './layered-map.js';
import { damagedLog } from './log-files.js';

/** The tag in which a new file gives the key of the file whose place in the table's order it takes. */
export const IN_PLACE_OF = 'lakesink.inPlaceOf';

/** No path has this character, so a key can be split at it. */
const BEFORE_VECTOR = '\0';

type FileAction = { readonly path: string; readonly deletionVector?: DeletionVector };

/** What tells one logical file from another: its decoded path and its deletion vector. */
export function fileKey({ path, deletionVector }: FileAction): string {
  if (!deletionVector) return decodePath(path);
  const { storageType, pathOrInlineDv, offset } = deletionVector;
  return `${decodePath(path)}${BEFORE_VECTOR}${storageType}${pathOrInlineDv}${offset === undefined ? '' : `@${offset}`}`;
}

/** Writers differ in what they escape, and spell one local path as `/a`, `file:/a` and `file:///a`. */
function decodePath(uri: string): string {
  const path = uri.replace(/^file:(\/\/)?(?=\/)/, '');
  try {
    return path.includes('%') ? decodeURIComponent(path) : path;
  } catch {
    return path;
  }
}

/** A map that is copied at its first change, so that the state which it came from stays as it was. */
class CopyOnWrite<V> {
  #own: Map<string, V> | undefined;

  constructor(private readonly shared: ReadonlyMap<string, V> = new Map()) {}

  get current(): ReadonlyMap<string, V> {
    return this.#own ?? this.shared;
  }

  set(key: string, value: V): void {
    this.#own ??= new Map(this.shared);
    this.#own.set(key, value);
  }

  delete(key: string): void {
    if (!this.current.has(key)) return;
    this.#own ??= new Map(this.shared);
    this.#own.delete(key);
  }
}

/** Applies actions to a state, by the protocol's rules of reconciliation. */
export class Replay {
  #protocol: Protocol | undefined;
  #metaData: MetaData | undefined;
  #files: CopyOnWrite<Add>;
  readonly #tombstones: CopyOnWrite<Remove>;
  readonly #newTransactions = new Map<string, Txn>();
  readonly #domains;
  /** For each path that has had a deletion vector, its latest key. Any other path is its own key. */
  readonly #keyOfPath = new Map<string, string>();

  constructor(
    private readonly withFiles: boolean,
    private readonly start?: DeltaState,
  ) {
    this.#protocol = start?.protocol;
    this.#metaData = start?.metaData;
    this.#files = new CopyOnWrite(start?.files);
    this.#tombstones = new CopyOnWrite(start?.tombstones);
    this.#domains = new CopyOnWrite(start?.domains);
    for (const [key, add] of this.#files.current)
      if (add.deletionVector) this.#keyOfPath.set(decodePath(add.path), key);
  }

  /** Applies the actions of one commit, or of one whole checkpoint. */
  apply(actions: readonly Action[]): void {
    if (this.withFiles && this.#files.current.size > 0) this.#reservePlaces(actions);
    for (const { protocol, metaData, txn, domainMetadata, add, remove } of actions) {
      this.#protocol = protocol ?? this.#protocol;
      this.#metaData = metaData ?? this.#metaData;
      if (txn) this.#newTransactions.set(txn.appId, txn);
      if (domainMetadata?.removed) this.#domains.delete(domainMetadata.domain);
      else if (domainMetadata) this.#domains.set(domainMetadata.domain, domainMetadata);
      if (add && this.withFiles) this.#add(add);
      if (remove && this.withFiles) this.#remove(remove);
    }
  }

  /** `firstPath` is the file that the replay began with, which should have had the protocol and the metadata. */
  finish(version: number, committedAtMs: number, firstPath: string): DeltaState {
    if (!this.#protocol) throw damagedLog(firstPath, 'it has no protocol action');
    if (!this.#metaData) throw damagedLog(firstPath, 'it has no metaData action');
    return {
      version,
      committedAtMs,
      protocol: this.#protocol,
      metaData: this.#metaData,
      transactions: LayeredMap.of(this.start?.transactions, this.#newTransactions),
      domains: this.#domains.current,
      files: this.#files.current,
      tombstones: this.#tombstones.current,
    };
  }

  #add(add: Add): void {
    const key = fileKey(add);
    const path = add.deletionVector ? decodePath(add.path) : key;
    // A path is live only once, with its newest deletion vector.
    const earlier = this.#keyOfPath.get(path) ?? path;
    if (earlier !== key) {
      this.#files.delete(earlier);
      this.#keyOfPath.set(path, key);
    }
    this.#files.set(key, add);
    this.#tombstones.delete(key);
  }

  #remove(remove: Remove): void {
    const key = fileKey(remove);
    this.#files.delete(key);
    this.#tombstones.set(key, remove);
  }

  /** Puts each file that succeeds a live one next to it, so that compacting or deleting keeps the rows' order. */
  #reservePlaces(actions: readonly Action[]): void {
    const live = this.#files.current;
    const successors = new Map<string, Add[]>();
    for (const { add } of actions) {
      if (!add || live.has(fileKey(add))) continue;
      const path = decodePath(add.path);
      const key = [this.#keyOfPath.get(path) ?? path, add.tags?.[IN_PLACE_OF]].find(
        (key) => key && live.has(key),
      );
      if (!key) continue;
      if (!successors.has(key)) successors.set(key, []);
      successors.get(key)?.push(add);
    }
    if (successors.size === 0) return;
    this.#files = new CopyOnWrite();
    for (const [key, add] of live) {
      this.#files.set(key, add);
      for (const successor of successors.get(key) ?? []) this.#files.set(fileKey(successor), successor);
    }
  }
}
