/**
 * One budget for all the data that a thread or process holds. A reservation is memory that its owner cannot do
 * without, and is always granted. Caches live in what is left, and lose their least recently used entries as
 * reservations grow. So nothing that an owner decides depends on what happens to be cached.
 */

export interface Reservation {
  /** Says how much the owner holds now. */
  resize(bytes: number): void;
}

interface Entry<T = unknown> {
  readonly cache: Cache<T>;
  readonly key: string;
  readonly group: string | undefined;
  readonly value: T;
  readonly bytes: number;
  pins: number;
}

export class MemoryBudget {
  reservedBytes = 0;
  cachedBytes = 0;
  /** Of every cache, the least recently used first. */
  readonly entries = new Set<Entry>();
  private generation = 0;

  constructor(public limitBytes: number) {}

  reserve(): Reservation {
    const { generation } = this;
    let heldBytes = 0;
    return {
      resize: (bytes: number): void => {
        if (generation !== this.generation) return;
        this.reservedBytes += bytes - heldBytes;
        heldBytes = bytes;
        this.makeRoom(0);
      },
    };
  }

  /** Ends every reservation, so that a task which fails need not end its own. */
  releaseAll(): void {
    this.generation++;
    this.reservedBytes = 0;
  }

  /** A cache that may take up to `share` of the limit. */
  cache<T>(share: number): Cache<T> {
    return new Cache(this, share);
  }

  /** Evicts entries that are not of `group`, and says whether `bytes` more will then fit. */
  makeRoom(bytes: number, group?: string): boolean {
    return evictUntil(this.entries, group, () => this.reservedBytes + this.cachedBytes + bytes <= this.limitBytes);
  }
}

function evictUntil(entries: Iterable<Entry>, spared: string | undefined, fits: () => boolean): boolean {
  if (fits()) return true;
  for (const { cache, key, group, pins } of entries) {
    if (pins === 0 && (spared === undefined || group !== spared)) cache.delete(key);
    if (fits()) return true;
  }
  return false;
}

/**
 * Values that can be fetched or made again. An entry with a `group` never evicts another of that group: a scan of
 * more data than fits would otherwise push out each entry just before its next use.
 */
export class Cache<T> {
  private readonly entries = new Map<string, Entry<T>>();
  private bytes = 0;

  constructor(
    private readonly budget: MemoryBudget,
    private readonly share: number,
  ) {}

  has(key: string): boolean {
    return this.entries.has(key);
  }

  get(key: string): T | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    this.entries.delete(key);
    this.entries.set(key, entry);
    this.budget.entries.delete(entry);
    this.budget.entries.add(entry);
    return entry.value;
  }

  /** Keeps the value if room can be made for it. */
  set(key: string, value: T, bytes: number, group?: string): void {
    this.delete(key);
    if (!this.makeRoom(bytes, group)) return;
    const entry = { cache: this, key, group, value, bytes, pins: 0 };
    this.entries.set(key, entry);
    this.budget.entries.add(entry);
    this.bytes += bytes;
    this.budget.cachedBytes += bytes;
  }

  /** Says whether an entry of this size would be kept, and evicts what it would. */
  makeRoom(bytes: number, group?: string): boolean {
    const shareBytes = this.share * this.budget.limitBytes;
    if (bytes > shareBytes || this.budget.reservedBytes + bytes > this.budget.limitBytes) return false;
    return (
      evictUntil(this.entries.values(), group, () => this.bytes + bytes <= shareBytes) &&
      this.budget.makeRoom(bytes, group)
    );
  }

  /** Evicting a value that is in use would free nothing. So it stays until the function that this returns is called. */
  pin(key: string): () => void {
    const entry = this.entries.get(key) ?? { pins: 0 };
    entry.pins++;
    return () => void entry.pins--;
  }

  delete(key: string): void {
    const entry = this.entries.get(key);
    if (!entry) return;
    this.entries.delete(key);
    this.budget.entries.delete(entry);
    this.bytes -= entry.bytes;
    this.budget.cachedBytes -= entry.bytes;
  }

  clear(): void {
    for (const key of this.entries.keys()) this.delete(key);
  }
}
