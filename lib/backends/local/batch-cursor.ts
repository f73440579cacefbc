const CLOSED = -1;

/**
 * How many attempts of its batch a task thread has started, in memory that it shares with the pool. The pool can
 * take back the rest while the thread is busy, and knows which one to blame if the thread dies without a word.
 */
export class BatchCursor {
  constructor(readonly shared: Int32Array = new Int32Array(new SharedArrayBuffer(4))) {}

  /** For the pool, as it sends a batch. The first attempt counts as started at once. */
  open(): void {
    Atomics.store(this.shared, 0, 1);
  }

  /** For the thread, when it has finished `done` attempts. False if the pool has taken back the rest. */
  advance(done: number): boolean {
    return Atomics.compareExchange(this.shared, 0, done, done + 1) === done;
  }

  /** For the pool. Returns how many attempts have started, unless it is closed already. No more will. */
  close(): number | undefined {
    const started = Atomics.exchange(this.shared, 0, CLOSED);
    return started === CLOSED ? undefined : started;
  }
}
