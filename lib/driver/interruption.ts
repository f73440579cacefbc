import { AsyncLocalStorage } from 'node:async_hooks';

/** Thrown inside code that has been interrupted. */
export class Interrupted extends Error {
  constructor() {
    super('interrupted');
  }
}

export function isInterruption(error: unknown): boolean {
  return error instanceof Interrupted || (error instanceof Error && error.cause instanceof Interrupted);
}

export function ignoreInterruption(error: unknown): undefined {
  if (!isInterruption(error)) throw error;
}

const owner = new AsyncLocalStorage<Interruptible>();

/**
 * Driver code that can be stopped without ending the run. It passes a checkpoint at each turn of a loop, after each
 * `await` and with each operation that it enqueues. A replay stops it after the same number of them.
 */
export class Interruptible {
  /** How many checkpoints it had passed when it was interrupted. */
  stoppedAt: number | undefined;
  private checkpoints = 0;
  private isOver = false;
  private readonly waiting = new Set<() => void>();

  /** `limit` gives how many checkpoints may be passed in all, once that is known. */
  constructor(private readonly limit: (passed: number) => number | undefined) {}

  /** The one whose code is running, be it from a timer that it left behind. */
  static current(): Interruptible | undefined {
    return owner.getStore();
  }

  run<T>(code: () => T): T {
    return owner.run(this, code);
  }

  /** What it has left running may go on from now, unless it was interrupted. */
  finish(): void {
    this.isOver = true;
  }

  interrupt(): void {
    this.stopAt(this.checkpoints);
  }

  isInterrupted(): boolean {
    const limit = this.isOver ? undefined : this.limit(this.checkpoints);
    if (limit !== undefined && limit <= this.checkpoints) this.stopAt(limit);
    return this.stoppedAt !== undefined;
  }

  /** Code that a replay skips is not counted. */
  checkpoint(isReplayed: boolean): void {
    if (this.isInterrupted()) throw new Interrupted();
    if (isReplayed) this.checkpoints++;
  }

  /** The checkpoint of an operation. The result says, when its turn comes, whether it was enqueued too late to run. */
  admit(): () => boolean {
    const wasInterrupted = this.isInterrupted();
    const number = ++this.checkpoints;
    return () => wasInterrupted || (this.isInterrupted() && number > (this.stoppedAt as number));
  }

  /** Rejects with `Interrupted`, and leaves `work` to itself. */
  unlessInterrupted<T>(work: T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new Interrupted());
      if (this.stoppedAt !== undefined) giveUp();
      this.waiting.add(giveUp);
      Promise.resolve(work)
        .then(resolve, reject)
        .finally(() => this.waiting.delete(giveUp));
    });
  }

  private stopAt(checkpoints: number): void {
    this.stoppedAt ??= checkpoints;
    for (const giveUp of this.waiting) giveUp();
  }
}
