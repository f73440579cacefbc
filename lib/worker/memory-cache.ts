/**
 * What a warm worker keeps between tasks, under a budget of bytes.
 *
 * An entry never evicts another of its own group. A scan of an RDD that is larger than the budget would otherwise
 * push out each partition just before its next use.
 */
export class MemoryCache<T> {
  private readonly entries = new Map<string, { readonly group: string; readonly bytes: number; readonly value: T }>();
  private heldBytes = 0;

  constructor(public budgetBytes: number) {}

  get(key: string): T | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    this.entries.delete(key);
    this.entries.set(key, entry);
    return entry.value;
  }

  /** Evicts the least recently used entries of other groups, and says whether `bytes` more will then fit. */
  makeRoom(group: string, bytes: number): boolean {
    for (const [key, entry] of this.entries) {
      if (this.heldBytes + bytes <= this.budgetBytes) break;
      if (entry.group !== group) this.delete(key);
    }
    return this.heldBytes + bytes <= this.budgetBytes;
  }

  set(key: string, group: string, bytes: number, value: T): void {
    this.delete(key);
    if (!this.makeRoom(group, bytes)) return;
    this.entries.set(key, { group, bytes, value });
    this.heldBytes += bytes;
  }

  private delete(key: string): void {
    this.heldBytes -= this.entries.get(key)?.bytes ?? 0;
    this.entries.delete(key);
  }
}
