const MAX_RUNS = 4;

/** What a Lambda environment keeps of the last few runs that it served. */
export class WarmRuns<T> {
  private readonly entries = new Map<string, T>();

  /** Removes the entry, so that an invocation which dies leaves nothing half-used behind. */
  take(runId: string): T | undefined {
    const entry = this.entries.get(runId);
    this.entries.delete(runId);
    return entry;
  }

  keep(runId: string, entry: T): void {
    this.entries.set(runId, entry);
    for (const oldest of [...this.entries.keys()].slice(0, -MAX_RUNS)) this.entries.delete(oldest);
  }
}
