const MAX_RUNS = 4;

/** What a Lambda environment keeps of the last few runs that it served. */
export class WarmRuns<T> {
  private readonly entries = new Map<string, T>();

  /** `onDrop` frees what an entry holds elsewhere. */
  constructor(private readonly onDrop?: (entry: T) => void) {}

  /** Removes the entry, so that an invocation which dies leaves nothing half-used behind. */
  take(runId: string): T | undefined {
    const entry = this.entries.get(runId);
    this.entries.delete(runId);
    return entry;
  }

  keep(runId: string, entry: T): void {
    this.entries.set(runId, entry);
    this.trim(MAX_RUNS);
  }

  /** Keeps the latest `count`. */
  trim(count: number): void {
    for (const [runId, entry] of this.entries) {
      if (this.entries.size <= count) return;
      this.entries.delete(runId);
      this.onDrop?.(entry);
    }
  }
}
