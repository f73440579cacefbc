import type { Attempt, TaskOutcome } from '../../plan/stage.ts';
import { Stragglers } from '../stragglers.ts';
import type { PoolThread } from './pool-thread.ts';

type Threads = readonly (PoolThread | undefined)[];

/** One stage's races between stragglers and their backups. A thread answers for a whole batch, so that is what races. */
export class Backups {
  private readonly stragglers: Stragglers;
  private readonly backedUp = new Set<number>();
  private readonly won = new Set<number>();

  constructor(
    tasks: number,
    private readonly threads: Threads,
  ) {
    this.stragglers = new Stragglers(tasks);
  }

  /** The attempts that an idle thread should make, if any. */
  next(nowMs: number): Attempt[] {
    const isDue = (thread: PoolThread | undefined): boolean =>
      thread !== undefined &&
      thread.batch.length > 0 &&
      this.stragglers.isStraggler(nowMs - thread.sinceMs) &&
      !thread.batch.some(({ partition }) => this.backedUp.has(partition));
    const batch = this.threads.find(isDue)?.batch ?? [];
    for (const { partition } of batch) this.backedUp.add(partition);
    return batch.map(({ partition, attempt }) => ({ partition, attempt: attempt + 1 }));
  }

  /** Keeps what still matters of a batch that has ended, and stops the threads that have lost. */
  settle(
    outcomes: readonly TaskOutcome[],
    unrun: readonly Attempt[],
  ): [outcomes: readonly TaskOutcome[], unrun: readonly Attempt[]] {
    for (const { output, stats } of outcomes) if (output && stats) this.stragglers.addFinished(stats.durationMs);
    if (this.backedUp.size === 0) return [outcomes, unrun];
    const rivals = new Map(this.threads.flatMap((it) => it?.batch ?? []).map((it) => [it.partition, it.attempt]));
    // A backup that fails counts for nothing while its original may yet succeed.
    const kept = outcomes.filter(
      ({ partition, attempt, output }) =>
        !this.won.has(partition) && (output || attempt < (rivals.get(partition) ?? Infinity)),
    );
    for (const { partition, output } of kept) if (output) this.won.add(partition);
    for (const thread of this.threads)
      if (thread?.batch.length && thread.batch.every(({ partition }) => this.won.has(partition))) thread.stop();
    return [kept, unrun.filter(({ partition }) => !this.won.has(partition) && !rivals.has(partition))];
  }
}
