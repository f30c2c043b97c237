/** With more changes than this, the layers are joined. It balances the cost of copying either one. */
const MAX_CHANGES = 256;

/**
 * A map made of a shared one and a few later entries. A table has a `txn` for every write id that it has seen, and
 * this lets each commit give a new state without copying them all.
 */
export class LayeredMap<V> implements ReadonlyMap<string, V> {
  readonly size: number;

  private constructor(
    private readonly base: ReadonlyMap<string, V>,
    private readonly changes: ReadonlyMap<string, V>,
  ) {
    this.size = base.size;
    for (const key of changes.keys()) if (!base.has(key)) this.size++;
  }

  /** The entries of `map` with `changes` laid over them. Neither may be changed afterwards. */
  static of<V>(
    map: ReadonlyMap<string, V> | undefined,
    changes: ReadonlyMap<string, V>,
  ): ReadonlyMap<string, V> {
    if (!map) return changes;
    if (changes.size === 0) return map;
    const layered =
      map instanceof LayeredMap
        ? new LayeredMap<V>(map.base, join(map.changes, changes))
        : new LayeredMap(map, changes);
    return layered.changes.size > MAX_CHANGES || layered.size <= MAX_CHANGES ? layered.#joined() : layered;
  }

  get(key: string): V | undefined {
    return this.changes.get(key) ?? this.base.get(key);
  }

  has(key: string): boolean {
    return this.changes.has(key) || this.base.has(key);
  }

  forEach(visit: (value: V, key: string, map: ReadonlyMap<string, V>) => void): void {
    for (const [key, value] of this) visit(value, key, this);
  }

  entries(): MapIterator<[string, V]> {
    return this.#joined().entries();
  }

  keys(): MapIterator<string> {
    return this.#joined().keys();
  }

  values(): MapIterator<V> {
    return this.#joined().values();
  }

  [Symbol.iterator](): MapIterator<[string, V]> {
    return this.entries();
  }

  #joined(): Map<string, V> {
    return join(this.base, this.changes);
  }
}

function join<V>(earlier: ReadonlyMap<string, V>, later: ReadonlyMap<string, V>): Map<string, V> {
  const joined = new Map(earlier);
  for (const [key, value] of later) joined.set(key, value);
  return joined;
}
